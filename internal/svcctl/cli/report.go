package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

// ErrNoReport means that the manager is not ours.
var ErrNoReport = errors.New("the manager gives no status report")

// ErrMayNotList is the manager's refusal of its report.
var ErrMayNotList = errors.New("the manager's status needs the right to list; its policy does not give that to this caller")

// FetchReport returns our manager's report, with all its pages.
func (a *App) FetchReport(ctx context.Context) (report status.Report, err error) {
	err = a.WithContextManager(ctx, func(ctx context.Context, manager *binder.Object) error {
		if report, err = FetchPage(ctx, manager, ""); err != nil {
			return err
		}
		for last := report.Services; len(last) > 0; {
			after := last[len(last)-1].Name
			page, err := FetchPage(ctx, manager, after)
			if err != nil {
				return err
			}
			// Names that are not Unicode do not survive the way there and back.
			if last = page.Services; len(last) > 0 && last[len(last)-1].Name <= after {
				break
			}
			report.Services = append(report.Services, last...)
		}
		return nil
	})
	return report, err
}

// FetchPage returns the report with the services whose names follow after.
func FetchPage(ctx context.Context, manager *binder.Object, after string) (page status.Report, err error) {
	var request bio.Writer
	status.WriteRequest(&request, after)
	var reply bio.Reader
	err = manager.Transact(ctx, status.Code,
		func(p *binder.Parcel) { p.WriteRaw(request.Data) },
		func(p *binder.Parcel) { reply.Reset(&bio.Message{Data: p.Data()}) })
	switch {
	case errors.Is(err, binder.Status(status.Denied)):
		return page, ErrMayNotList
	case IsAnswer(err), err == nil && reply.Remaining() == 0:
		return page, ErrNoReport
	case err != nil:
		return page, err
	}
	if page.Read(&reply); reply.Status() != bio.OK {
		return page, fmt.Errorf("the manager's report cannot be read (%v); use the svcctl of its release", reply.Status())
	}
	return page, nil
}
