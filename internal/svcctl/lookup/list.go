package lookup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

const (
	descriptorTimeout = 5 * time.Second

	// So many services are asked at once. One that is slow gives up its place,
	// so that a hung process with hundreds of names costs about one time-out.
	askedAtOnce = 8
	slowAnswer  = 100 * time.Millisecond
)

type listedService struct {
	Name       string       `json:"name"`
	Descriptor string       `json:"descriptor"`
	Error      *cli.Failure `json:"error,omitempty"`

	err error
}

func listCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the services and their interfaces",
		Long: `List the registered services, each with the descriptor of its interface.

The descriptor is empty for a service that you may not find, or that does not
answer within --timeout, which for this question is 5 seconds unless given.`,
		Args: cli.Operands(0, 0),
		RunE: a.Run(func(ctx context.Context, _ []string) error { return List(ctx, a) }),
	}
}

// List prints the services and their interfaces.
func List(ctx context.Context, a *cli.App) error {
	var services []listedService
	err := a.WithManager(ctx, func(limited context.Context, sm *client.ServiceManager) error {
		names, err := sm.ListServices(limited)
		services = describeAll(ctx, a, sm, names)
		for _, s := range services {
			if errors.Is(s.err, dialect.ErrMismatch) { // which shows only in a lookup
				err = cmp.Or(err, s.err)
			}
		}
		return a.FromManager(err)
	})
	if err != nil {
		return err
	}
	if a.JSON {
		a.PrintJSON(struct {
			Services []listedService `json:"services"`
		}{services})
		return nil
	}
	a.Printf("Found %d services:\n", len(services))
	for i, s := range services {
		a.Printf("%d\t%s: [%s]\n", i, cli.Escape(s.Name), cli.Escape(s.Descriptor))
	}
	for _, s := range services {
		if s.Error != nil && s.Error.Kind == "timeout" {
			a.Warn(s.Error.Message)
		}
	}
	return nil
}

func describeAll(ctx context.Context, a *cli.App, sm *client.ServiceManager, names []string) []listedService {
	services := make([]listedService, len(names))
	places := make(chan struct{}, askedAtOnce)
	var asking sync.WaitGroup
	for i, name := range names {
		places <- struct{}{}
		asking.Go(func() {
			leave := sync.OnceFunc(func() { <-places })
			defer leave()
			defer time.AfterFunc(slowAnswer, leave).Stop()
			services[i] = describe(ctx, a, sm, name)
		})
	}
	asking.Wait()
	return services
}

func describe(ctx context.Context, a *cli.App, sm *client.ServiceManager, name string) listedService {
	ctx, cancel := a.Timeout.Apply(ctx, descriptorTimeout)
	defer cancel()
	s := listedService{Name: name}
	object, err := sm.CheckService(ctx, name)
	if err == nil {
		defer object.Release()
		s.Descriptor, err = object.Descriptor(ctx)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = cli.SilenceError(fmt.Sprintf("service %q did not answer within %v", name, a.Timeout.Or(descriptorTimeout)))
	}
	if err != nil {
		s.Error, s.err = cli.DescribeFailure(err), err
	}
	return s
}
