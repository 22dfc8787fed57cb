package svcctl

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/aidl/dynamic"
)

type aidlSource struct {
	file     string
	includes []string
}

type decodedReply struct {
	Name       string          `json:"name"`
	Descriptor string          `json:"descriptor"`
	Code       uint32          `json:"code"`
	Results    dynamic.Results `json:"results"`
}

func (a *app) callByName(ctx context.Context, source aidlSource, name, methodName string, words []string) error {
	method, err := dynamic.Load(source.file, source.includes, methodName)
	if err != nil {
		return usageError{err}
	}
	return a.withService(ctx, name, func(ctx context.Context, t target) error {
		call, err := a.bind(ctx, t.manager, method, words)
		if err != nil {
			return err
		}
		defer call.Close()
		return a.fromService(name, a.invoke(ctx, t, call, source.file))
	})
}

func (a *app) bind(ctx context.Context, sm *client.ServiceManager, method *dynamic.Method, words []string) (*dynamic.Call, error) {
	var lookupErr error
	call, err := method.Bind(words, func(name string) (object *binder.Object, err error) {
		object, lookupErr = sm.CheckService(ctx, name)
		if errors.Is(lookupErr, client.ErrNotFound) {
			lookupErr = missingError(name)
		}
		return object, lookupErr
	})
	switch {
	case err == nil:
		return call, nil
	case isTimeout(lookupErr):
		return nil, a.fromManager(lookupErr)
	case lookupErr != nil:
		return nil, lookupErr
	}
	return nil, usageError{err}
}

func (a *app) invoke(ctx context.Context, t target, call *dynamic.Call, file string) error {
	// A one-way call to another interface would fail unseen.
	descriptor, err := t.Descriptor(ctx)
	if err != nil && !isAnswer(err) {
		return err
	}
	if descriptor != "" && descriptor != call.Descriptor() {
		return fmt.Errorf("its interface is %q, but %s describes %s; name the service's own file", descriptor, file, call.Descriptor())
	}
	results, err := call.Do(ctx, t.Object)
	switch {
	case err != nil:
		return err
	case a.json:
		a.printJSON(decodedReply{Name: t.name, Descriptor: call.Descriptor(), Code: call.Code(), Results: results})
	default:
		a.printf("%s", results)
	}
	return nil
}
