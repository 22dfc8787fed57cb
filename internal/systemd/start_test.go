package systemd

import (
	"bufio"
	"encoding/binary"
	"net"
	"strings"
	"testing"

	"github.com/godbus/dbus/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
)

// standInBus plays the bus that the variable names, and a systemd that knows hello.service.
func standInBus(t *testing.T, variable string) <-chan []any {
	t.Helper()
	path := androidtest.NewRoot(t).Path("bus")
	listener, err := net.Listen("unix", path)
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	t.Setenv(variable, "unix:path="+path)
	starts := make(chan []any, 8)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serveBus(conn, starts)
		}
	}()
	return starts
}

func serveBus(conn net.Conn, starts chan<- []any) {
	defer func() { _ = conn.Close() }()
	in := bufio.NewReader(conn)
	for line, err := in.ReadString('\n'); err == nil && line != "BEGIN\r\n"; line, err = in.ReadString('\n') {
		answer := "ERROR"
		if strings.HasPrefix(line, "AUTH EXTERNAL") {
			answer = "OK 0123456789abcdef0123456789abcdef"
		} else if strings.Contains(line, "AUTH") {
			answer = "REJECTED EXTERNAL"
		}
		_, _ = conn.Write([]byte(answer + "\r\n"))
	}
	for call, err := dbus.DecodeMessage(in); err == nil; call, err = dbus.DecodeMessage(in) {
		reply := &dbus.Message{Type: dbus.TypeMethodReply, Body: []any{":1.1"}, Headers: map[dbus.HeaderField]dbus.Variant{
			dbus.FieldReplySerial: dbus.MakeVariant(call.Serial()),
		}}
		if call.Headers[dbus.FieldMember].Value() == "StartUnit" {
			starts <- call.Body
			if reply.Body[0] = dbus.ObjectPath("/job/1"); call.Body[0] != "hello.service" {
				reply.Type, reply.Body[0] = dbus.TypeError, "Unit not found."
				reply.Headers[dbus.FieldErrorName] = dbus.MakeVariant("org.freedesktop.systemd1.NoSuchUnit")
			}
		}
		reply.Headers[dbus.FieldSignature] = dbus.MakeVariant(dbus.SignatureOf(reply.Body...))
		_ = reply.EncodeTo(conn, binary.LittleEndian)
	}
}

func TestStartUnit(t *testing.T) {
	buses := map[bool]<-chan []any{false: standInBus(t, "DBUS_SYSTEM_BUS_ADDRESS"), true: standInBus(t, "DBUS_SESSION_BUS_ADDRESS")}
	for user, starts := range buses {
		require.NoError(t, StartUnit(t.Context(), "hello.service", user))
		require.Len(t, starts, 1)
		assert.Equal(t, []any{"hello.service", "replace"}, <-starts)
		assert.ErrorContains(t, StartUnit(t.Context(), "other.service", user), "start other.service: Unit not found.")
	}
}

func TestNoBus(t *testing.T) {
	t.Setenv("DBUS_SESSION_BUS_ADDRESS", "unix:path="+androidtest.NewRoot(t).Path("absent"))
	assert.ErrorContains(t, StartUnit(t.Context(), "hello.service", true), "cannot reach systemd")
}
