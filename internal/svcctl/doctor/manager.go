package doctor

import (
	"context"
	"errors"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// A manager's dialect is one release's, or with anyHeader each caller's own.
type managerDialect struct {
	*dialect.Release
	anyHeader bool
	exact     bool // the manager has named it, so it stands for no other
}

func (m managerDialect) String() string {
	switch {
	case m.anyHeader:
		return "Android 4.4 to 10, and " + m.Release.String()
	case m.Release == dialect.Android9 && !m.exact:
		return m.Release.String() + " or older"
	}
	return m.Release.String()
}

func (m managerDialect) understands(r *dialect.Release) bool {
	return m.anyHeader && r.Legacy || m.LooksLike(r) && (r.Priorities || !m.Priorities || !m.exact)
}

// probe finds the manager's dialect by its answers, whatever the user or the
// manager says. The report only chooses among releases that answer alike.
func (e *examination) probe(ctx context.Context, report *status.Report) (spoken managerDialect, err error) {
	unbiased := *e.app
	unbiased.API = "auto"
	err = unbiased.WithManager(ctx, func(ctx context.Context, sm *client.ServiceManager) error {
		spoken.Release, err = cli.ReleaseOf(ctx, sm)
		return unbiased.FromManager(err)
	})
	if err != nil {
		return spoken, err
	}
	if spoken.Release == dialect.Android14 {
		spoken.anyHeader = e.lookUpManager(ctx, dialect.Android9, "") == nil
	}
	if report != nil {
		if named, err := dialect.Parse(report.Settings.API); err == nil && named.LooksLike(spoken.Release) {
			spoken.Release, spoken.exact = named, true
		}
	}
	return spoken, nil
}

// lookUpManager makes the one request that our manager never logs as foreign.
// Without a tag it uses the one that any command would.
func (e *examination) lookUpManager(ctx context.Context, release *dialect.Release, tag string) error {
	as := *e.app
	as.API, as.Tag = release.Name, tag
	err := as.WithService(ctx, dialect.ManagerName, func(context.Context, cli.Target) error { return nil })
	if errors.Is(err, client.ErrNotFound) {
		return nil
	}
	return err
}
