package call

import (
	"context"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/aidl/dynamic"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

type aidlSource struct {
	file     string
	includes []string
	null     string
}

type decodedReply struct {
	Name       string          `json:"name"`
	Descriptor string          `json:"descriptor"`
	Code       uint32          `json:"code"`
	Results    dynamic.Results `json:"results"`
}

func callByName(ctx context.Context, a *cli.App, source aidlSource, name, methodName string, words []string) error {
	method, err := dynamic.Load(source.file, source.includes, methodName)
	if err != nil {
		return cli.Usage(err)
	}
	return a.WithService(ctx, name, func(ctx context.Context, t cli.Target) error {
		call, err := bind(ctx, a, t.Manager, method, words, source.null)
		if err != nil {
			return err
		}
		defer call.Close()
		return a.FromService(name, invoke(ctx, a, t, call, source.file))
	})
}

func bind(ctx context.Context, a *cli.App, sm *client.ServiceManager, method *dynamic.Method, words []string, null string) (*dynamic.Call, error) {
	var lookupErr error
	call, err := method.BindWithNull(words, null, func(name string) (object *binder.Object, err error) {
		object, lookupErr = sm.CheckService(ctx, name)
		if lookupErr != nil {
			lookupErr = a.FromLookup(name, lookupErr)
		}
		return object, lookupErr
	})
	switch {
	case err == nil:
		return call, nil
	case lookupErr != nil:
		return nil, lookupErr
	}
	return nil, cli.Usage(err)
}

func invoke(ctx context.Context, a *cli.App, t cli.Target, call *dynamic.Call, file string) error {
	// A one-way call to another interface would fail unseen.
	descriptor, err := t.Descriptor(ctx)
	if err != nil && !cli.IsAnswer(err) {
		return err
	}
	if descriptor != "" && descriptor != call.Descriptor() {
		return fmt.Errorf("its interface is %q, but %s describes %s; name the service's own file", descriptor, file, call.Descriptor())
	}
	results, err := call.Do(ctx, t.Object)
	switch {
	case err != nil:
		return err
	case a.JSON:
		a.PrintJSON(decodedReply{Name: t.Name, Descriptor: call.Descriptor(), Code: call.Code(), Results: results})
	default:
		a.Printf("%s", results)
	}
	return nil
}
