package call

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/rawcall"
)

// ErrNoDescriptor is about a service that cannot be called by code.
var ErrNoDescriptor = errors.New("it names no interface, so no request can be written for it")

type rawReply struct {
	Name       string           `json:"name"`
	Descriptor string           `json:"descriptor"`
	Code       uint32           `json:"code"`
	Data       string           `json:"data"`
	Objects    []rawcall.Object `json:"objects"`
	Exception  *exception       `json:"exception,omitempty"`
	Values     []rawcall.Value  `json:"values,omitempty"`
}

type exception struct {
	Code        int32  `json:"code"`
	Name        string `json:"name"`
	Message     string `json:"message"`
	ServiceCode *int32 `json:"service_code,omitempty"`
}

func describeException(e *binder.Exception) *exception {
	described := &exception{Code: int32(e.Code), Name: bio.ExceptionCode(e.Code).String(), Message: e.Message}
	if e.Code == binder.ErrServiceSpecific {
		described.ServiceCode = &e.ServiceCode
	}
	return described
}

// ByCode calls a service with arguments in the syntax of package rawcall. With
// a layout, it prints the reply as values of those kinds.
func ByCode(ctx context.Context, a *cli.App, name, codeWord string, words, layout []string) error {
	request, err := rawcall.Parse(codeWord, words)
	if err == nil {
		defer request.Close()
		err = request.Open()
	}
	if err != nil {
		return cli.Usage(err)
	}
	return a.WithService(ctx, name, func(ctx context.Context, t cli.Target) error {
		return a.FromService(name, transact(ctx, a, t, request, layout))
	})
}

func transact(ctx context.Context, a *cli.App, t cli.Target, request *rawcall.Request, layout []string) error {
	release, err := cli.ReleaseOf(ctx, t.Manager)
	if err != nil {
		return err
	}
	descriptor, err := t.Descriptor(ctx)
	if err == nil && descriptor == "" {
		err = ErrNoDescriptor
	} else if cli.IsAnswer(err) {
		err = fmt.Errorf("%w: %w", ErrNoDescriptor, err)
	}
	if err != nil {
		return err
	}
	reply, err := request.Send(ctx, t.Object, descriptor)
	if status, ok := errors.AsType[binder.Status](err); ok && !a.JSON {
		a.Printf("Result: %s\n", rawcall.FormatStatus(status))
		return PrintedError{err}
	} else if err != nil {
		return err
	}
	answer := rawReply{Name: t.Name, Descriptor: descriptor, Code: request.Code, Data: hex.EncodeToString(reply.Data), Objects: reply.Objects}
	text := "Result: " + reply.Format(release.API)
	switch thrown := reply.Exception(); {
	case thrown != nil && len(layout) > 0:
		return thrown
	case thrown != nil:
		answer.Exception = describeException(thrown)
		defer a.Warn(fmt.Sprintf("the reply of service %q is an exception: %s", t.Name, strings.TrimPrefix(thrown.Error(), "binder: ")))
	case len(layout) > 0:
		if answer.Values, err = reply.Read(layout); err != nil {
			return err
		}
		var lines []string
		for _, v := range answer.Values {
			lines = append(lines, v.String())
		}
		text = strings.Join(lines, "\n")
	}
	a.Answer(answer, "%s", text)
	return nil
}

// PrintedError is a failed call whose status was printed as its result.
type PrintedError struct{ error }

func (e PrintedError) Unwrap() error { return e.error }
