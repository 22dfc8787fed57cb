package svcctl

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

// errNoReport means that the manager is not ours.
var errNoReport = errors.New("the manager gives no status report")

// errMayNotList is the manager's refusal of its report.
var errMayNotList = errors.New("the manager's status needs the right to list; its policy does not give that to this caller")

// fetchReport returns our manager's report, with all its pages.
func (a *app) fetchReport(ctx context.Context) (report status.Report, err error) {
	err = a.withContextManager(ctx, func(ctx context.Context, manager *binder.Object) error {
		if report, err = fetchPage(ctx, manager, ""); err != nil {
			return err
		}
		for last := report.Services; len(last) > 0; {
			after := last[len(last)-1].Name
			page, err := fetchPage(ctx, manager, after)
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

func fetchPage(ctx context.Context, manager *binder.Object, after string) (page status.Report, err error) {
	var request bio.Writer
	status.WriteRequest(&request, after)
	var reply bio.Reader
	err = manager.Transact(ctx, status.Code,
		func(p *binder.Parcel) { p.WriteRaw(request.Data) },
		func(p *binder.Parcel) { reply.Reset(&driver.Message{Data: p.Data()}) })
	switch {
	case errors.Is(err, binder.Status(status.Denied)):
		return page, errMayNotList
	case isAnswer(err), err == nil && reply.Remaining() == 0:
		return page, errNoReport
	case err != nil:
		return page, err
	}
	if page.Read(&reply); reply.Status() != bio.OK {
		return page, fmt.Errorf("the manager's report cannot be read (%v); use the svcctl of its release", reply.Status())
	}
	return page, nil
}
