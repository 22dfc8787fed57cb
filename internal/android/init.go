package android

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
)

const (
	propertySocket = "dev/socket/property_service"

	setCommandV1 = 1
	setCommandV2 = 0x00020001
	nameSizeV1   = 32 // with its NUL

	// A request that times out is not lost: init has it, and is only busy.
	answerTimeout = time.Minute
	closeTimeout  = 250 * time.Millisecond
)

// Refusal is init's answer to a request that it did not carry out.
type Refusal uint32

// ErrControlFailed is the usual answer to starting a service that is not lazy.
const ErrControlFailed Refusal = 0x20

func (r Refusal) Error() string {
	switch r {
	case 0x04, 0x08:
		return "init could not read the request"
	case 0x0b:
		return "the property is read-only"
	case 0x10:
		return "init rejects the name"
	case 0x14:
		return "init rejects the value"
	case 0x18:
		return "init denies it; allow this SELinux domain to set the property"
	case 0x1b:
		return "init does not know the command"
	case ErrControlFailed:
		return `init started nothing; a lazy service needs an "interface aidl NAME" line in its rc file`
	}
	return "init failed with code 0x" + strconv.FormatUint(uint64(r), 16)
}

// SetReady releases the clients that, from Android 14, wait for the manager.
func (s *System) SetReady(ctx context.Context) error {
	return s.SetProperty(ctx, "servicemanager.ready", "true")
}

// Start asks init to start the service that provides name.
func (s *System) Start(ctx context.Context, name string) error {
	return s.SetProperty(ctx, "ctl.interface_start", "aidl/"+name)
}

// SetProperty asks init to set a property, in the newest protocol that it speaks.
func (s *System) SetProperty(ctx context.Context, name, value string) error {
	if err := s.set(ctx, name, value); err != nil {
		return fmt.Errorf("set %s: %w", name, err)
	}
	return nil
}

func (s *System) set(ctx context.Context, name, value string) error {
	exchange := exchangeV2
	switch {
	case len(value) >= valueSize:
		return fmt.Errorf("the value has %d bytes and init takes %d; use a shorter name", len(value), valueSize-1)
	case strings.Contains(name+value, "\x00"):
		return errors.New("init takes no NUL character")
	case s.speaksV2():
	case len(name) >= nameSizeV1:
		return fmt.Errorf("this init takes names of at most %d bytes", nameSizeV1-1)
	default:
		exchange = exchangeV1
	}
	conn, err := dialInit(ctx, s.path(propertySocket))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	return exchange(conn, name, value)
}

func (s *System) speaksV2() bool {
	const firstAPIWithV2 = 26
	if version, err := strconv.Atoi(s.Property("ro.property_service.version")); err == nil {
		return version >= 2
	}
	return s.api >= firstAPIWithV2 // init sets that property at run time, so no build.prop has it
}

// exchangeV1 gets no answer: init closes the socket once the property is set.
func exchangeV1(conn *os.File, name, value string) error {
	request := make([]byte, 4+nameSizeV1+valueSize)
	binary.LittleEndian.PutUint32(request, setCommandV1)
	copy(request[4:], name)
	copy(request[4+nameSizeV1:], value)
	if _, err := conn.Write(request); err != nil {
		return err
	}
	_ = conn.SetReadDeadline(time.Now().Add(closeTimeout))
	if _, err := conn.Read(request); err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return nil
}

func exchangeV2(conn *os.File, name, value string) error {
	request := binary.LittleEndian.AppendUint32(nil, setCommandV2)
	for _, text := range []string{name, value} {
		request = append(binary.LittleEndian.AppendUint32(request, uint32(len(text))), text...)
	}
	if _, err := conn.Write(request); err != nil {
		return err
	}
	var answer [4]byte
	if _, err := io.ReadFull(conn, answer[:]); err != nil {
		return fmt.Errorf("no answer from init: %w", err)
	}
	if code := binary.LittleEndian.Uint32(answer[:]); code != 0 {
		return Refusal(code)
	}
	return nil
}
