package svcctl

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
)

const (
	descriptorTimeout = 5 * time.Second

	// So many services are asked at once. One that is slow gives up its place,
	// so that a hung process with hundreds of names costs about one time-out.
	askedAtOnce = 8
	slowAnswer  = 100 * time.Millisecond
)

type listedService struct {
	Name       string   `json:"name"`
	Descriptor string   `json:"descriptor"`
	Error      *failure `json:"error,omitempty"`
}

func (a *app) listCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the services and their interfaces",
		Long: `List the registered services, each with the descriptor of its interface.

The descriptor is empty for a service that you may not find, or that does not
answer within --timeout, which for this question is 5 seconds unless given.`,
		Args: operands(0, 0),
		RunE: a.run(func(ctx context.Context, _ []string) error { return a.list(ctx) }),
	}
}

func (a *app) list(ctx context.Context) error {
	var services []listedService
	err := a.withManager(ctx, func(limited context.Context, sm *client.ServiceManager) error {
		names, err := sm.ListServices(limited)
		services = a.describeAll(ctx, sm, names)
		return a.fromManager(err)
	})
	if err != nil {
		return err
	}
	if a.json {
		a.printJSON(struct {
			Services []listedService `json:"services"`
		}{services})
		return nil
	}
	a.printf("Found %d services:\n", len(services))
	for i, s := range services {
		a.printf("%d\t%s: [%s]\n", i, escape(s.Name), escape(s.Descriptor))
	}
	for _, s := range services {
		if s.Error != nil && s.Error.Kind == "timeout" {
			a.warn(s.Error.Message)
		}
	}
	return nil
}

func (a *app) describeAll(ctx context.Context, sm *client.ServiceManager, names []string) []listedService {
	services := make([]listedService, len(names))
	places := make(chan struct{}, askedAtOnce)
	var asking sync.WaitGroup
	for i, name := range names {
		places <- struct{}{}
		asking.Go(func() {
			leave := sync.OnceFunc(func() { <-places })
			defer leave()
			defer time.AfterFunc(slowAnswer, leave).Stop()
			services[i] = a.describe(ctx, sm, name)
		})
	}
	asking.Wait()
	return services
}

func (a *app) describe(ctx context.Context, sm *client.ServiceManager, name string) listedService {
	ctx, cancel := a.timeout.apply(ctx, descriptorTimeout)
	defer cancel()
	s := listedService{Name: name}
	object, err := sm.CheckService(ctx, name)
	if err == nil {
		defer object.Release()
		s.Descriptor, err = object.Descriptor(ctx)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = silenceError(fmt.Sprintf("service %q did not answer within %v", name, a.timeout.or(descriptorTimeout)))
	}
	if err != nil {
		s.Error = describeFailure(err)
	}
	return s
}
