// Package doctor is the command that finds out why binder does not work.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// The levels of a finding.
const (
	levelOK      = "ok"
	levelWarning = "warning"
	levelProblem = "problem"
)

type finding struct {
	Check   string `json:"check"`
	Level   string `json:"level"`
	Code    string `json:"code,omitempty"`
	Message string `json:"message"`
	Cure    string `json:"cure,omitempty"`
}

// An examination goes from the device upwards, as far as things work.
type examination struct {
	Device   string    `json:"device"`
	Healthy  bool      `json:"healthy"`
	Findings []finding `json:"findings"`

	app     *cli.App
	root    string // Android's files
	machine string // this machine's /proc, /sys, /etc and /lib
}

func (e *examination) note(check, level, code, message, cure string) {
	e.Findings = append(e.Findings, finding{check, level, code, message, cure})
	e.Healthy = e.Healthy && level != levelProblem
}

func (e *examination) passed(check, format string, args ...any) {
	e.note(check, levelOK, "", fmt.Sprintf(format, args...), "")
}

// Command returns the doctor command.
func Command(a *cli.App) *cobra.Command {
	e := &examination{app: a, machine: "/"}
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Find out why binder does not work, and tell the cure",
		Long: `Open and map the device, ping its manager, and compare the manager's dialect with
that of --api, $BINDER_API, the system's libbinder, the programs that use the
device, and libgbinder's configuration. Each problem comes with its cure. Exit
with 1 if there is one.

Run it as the user whose programs fail: access depends on who asks.`,
		Args: cli.Operands(0, 0),
		RunE: a.Run(func(ctx context.Context, _ []string) error {
			if err := e.run(ctx); err != nil {
				return err
			}
			return e.print()
		}),
	}
	cmd.Flags().StringVar(&e.root, "root", "/", "compare with the release of the Android under this `dir`")
	cli.CompleteFiles(cmd, "root")
	return cmd
}

func (e *examination) run(ctx context.Context) error {
	name, isFallback := device.Resolve(e.app.Device)
	speakers, err := e.namedSpeakers()
	if err != nil {
		return err
	}
	e.Device, e.Healthy = name, true
	report, answers := e.examineManager(ctx)
	if isFallback {
		e.noteFallback(answers)
	}
	if answers {
		e.examineDialect(ctx, report, speakers)
	}
	return nil
}

// examineManager returns the report of a manager that gives one.
func (e *examination) examineManager(ctx context.Context) (report *status.Report, answers bool) {
	var reportErr error
	err := e.app.WithContextManager(ctx, func(ctx context.Context, manager *binder.Object) error {
		if err := cli.Ping(ctx, manager); err != nil {
			return err
		}
		page, err := cli.FetchPage(ctx, manager, "")
		if reportErr = err; err == nil {
			report = &page
		}
		return nil
	})
	if !e.examineDevice(err) {
		return nil, false
	}
	switch {
	case errors.Is(err, client.ErrNoManager) && e.isHwbinder():
		e.note("manager", levelProblem, "no_manager", "nothing serves "+e.Device+", which belongs to hwservicemanager (HIDL)",
			"start hwservicemanager if HIDL services are wanted; this project's daemon would lock it out, and serves /dev/binder")
	case errors.Is(err, client.ErrNoManager):
		e.note("manager", levelProblem, "no_manager", "no service manager is running on "+e.Device,
			"start 'servicemanager "+e.Device+"', or its unit; if it exits, its log says why")
	case err != nil:
		e.note("manager", levelProblem, "manager_not_answering", silence(err),
			"see whether its process is stopped, frozen or stuck, and continue or restart it")
	case report != nil:
		e.passed("manager", "servicemanager %s answers, as pid %d", report.Version, report.PID)
	case errors.Is(reportErr, cli.ErrMayNotList):
		e.note("manager", levelWarning, "list_denied", "servicemanager answers, but this caller may not list, so its report is left out",
			"run this as a user whom the policy allows to list")
	default:
		e.passed("manager", "a manager answers; it gives no status report, so it is not this project's")
	}
	if e.isHwbinder() && (report != nil || errors.Is(reportErr, cli.ErrMayNotList)) {
		e.note("manager", levelWarning, "hwbinder", e.Device+" belongs to hwservicemanager (HIDL), which servicemanager now locks out",
			"serve /dev/binder, or a device of another name; the kernel may then keep hwbinder for this uid until the device is made anew")
	}
	return report, err == nil
}

func (e *examination) isHwbinder() bool {
	node, _ := filepath.EvalSymlinks(e.Device)
	return device.IsHwbinder(e.Device) || device.IsHwbinder(node)
}

// silence leaves out the advice that a time-out comes with.
func silence(err error) string {
	message, _, _ := strings.Cut(err.Error(), "; ")
	return message
}

func (e *examination) print() error {
	var lines []string
	for _, f := range e.Findings {
		lines = append(lines, fmt.Sprintf("%-8s %s: %s", f.Level, f.Check, cli.Escape(f.Message)))
		if f.Cure != "" {
			lines = append(lines, fmt.Sprintf("%-8s cure: %s", "", cli.Escape(f.Cure)))
		}
	}
	e.app.Answer(e, "%s", strings.Join(lines, "\n"))
	if !e.Healthy {
		return cli.ErrNo
	}
	return nil
}
