// Package status is the command that shows the state of the manager.
package status

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/policy"
)

// managerStatus is what status prints. Of a stock manager it has only services.
type managerStatus struct {
	Manager  *managerInfo    `json:"manager"`
	Services []serviceStatus `json:"services"`
	Missing  []missingStatus `json:"missing,omitzero"`
	Denials  []denialStatus  `json:"denials,omitzero"`
	Counters *counters       `json:"counters,omitempty"`
}

type managerInfo struct {
	Version         string   `json:"version"`
	PID             int32    `json:"pid"`
	Uptime          seconds  `json:"uptime_seconds"`
	API             string   `json:"api,omitempty"`
	Dialect         string   `json:"dialect"`
	ForeignDialects []string `json:"foreign_dialects"`
	Policy          string   `json:"policy,omitempty"`
	Container       string   `json:"container,omitempty"`
	HostUIDs        []uint32 `json:"host_uids,omitempty"`
	Watchers        uint32   `json:"watchers"`
	Standbys        uint32   `json:"standbys"`
}

// counters has the fields of status.Counters.
type counters struct {
	Requests      uint64 `json:"requests"`
	Lookups       uint64 `json:"lookups"`
	Misses        uint64 `json:"misses"`
	Adds          uint64 `json:"adds"`
	Lists         uint64 `json:"lists"`
	Deaths        uint64 `json:"deaths"`
	Starts        uint64 `json:"starts"`
	Denials       uint64 `json:"denials"`
	Refusals      uint64 `json:"refusals"`
	Malformed     uint64 `json:"malformed"`
	LostCallbacks uint64 `json:"lost_callbacks"`
	Faults        uint64 `json:"faults"`
}

// A party is a process. What is not known of it is left out.
type party struct {
	PID     int32   `json:"pid,omitempty"`
	UID     *uint32 `json:"uid,omitempty"`
	Program string  `json:"program,omitempty"`
	Peer    string  `json:"peer,omitempty"`
}

type serviceStatus struct {
	Name string `json:"name"`
	party
	*registration
}

type registration struct {
	Age           seconds `json:"age_seconds"`
	Priority      int32   `json:"priority"`
	AllowIsolated bool    `json:"allow_isolated"`
	Lazy          bool    `json:"lazy"`
	HasClients    bool    `json:"has_clients"`
}

type missingStatus struct {
	Name string `json:"name"`
	party
	Count uint64  `json:"count"`
	First seconds `json:"first_seconds_ago"`
	Last  seconds `json:"last_seconds_ago"`
}

type denialStatus struct {
	Action string `json:"action"`
	Name   string `json:"name,omitempty"`
	party
	Context string  `json:"context,omitempty"`
	Reason  string  `json:"reason"`
	Count   uint64  `json:"count"`
	Last    seconds `json:"last_seconds_ago"`
}

// Command returns the status command.
func Command(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show who owns each service, who waits for which, and who was denied",
		Long: `Show every service with its owner and age; who has been asking for which missing
name, and for how long; the recent denials; and the manager's counters. This
needs the right to list.

A stock manager tells only its services' names and, from Android 12, their pids.`,
		Args: cli.Operands(0, 0),
		RunE: a.Run(func(ctx context.Context, _ []string) error {
			s, err := gatherStatus(ctx, a)
			switch {
			case err != nil:
				return err
			case a.JSON:
				a.PrintJSON(s)
			default:
				printStatus(a, s)
			}
			return nil
		}),
	}
}

func gatherStatus(ctx context.Context, a *cli.App) (s managerStatus, err error) {
	report, err := a.FetchReport(ctx)
	if !errors.Is(err, cli.ErrNoReport) {
		return ourStatus(&report, time.Now()), err
	}
	err = a.WithManager(ctx, func(ctx context.Context, sm *client.ServiceManager) error {
		s.Services, err = stockServices(ctx, sm)
		return a.FromManager(err)
	})
	return s, err
}

func ourStatus(r *status.Report, now time.Time) managerStatus {
	ps := processes{}
	who := func(pid int32, uid uint32, ago time.Duration) party {
		if uid == policy.NoUID {
			return party{}
		}
		return party{PID: pid, UID: &uid, Program: ps.program(pid, uid, now.Add(-ago))}
	}
	s := managerStatus{
		Manager: &managerInfo{
			Version: r.Version, PID: r.PID, Uptime: inSeconds(r.Uptime), API: r.Settings.API, Dialect: r.Dialect,
			ForeignDialects: append([]string{}, r.ForeignDialects...), Policy: r.Settings.PolicyFile,
			Container: r.Settings.Container, HostUIDs: r.Settings.HostUIDs,
			Watchers: r.Watchers, Standbys: r.Standbys,
		},
		Services: []serviceStatus{}, Missing: []missingStatus{}, Denials: []denialStatus{},
		Counters: new(counters(r.Counters)),
	}
	for _, v := range r.Services {
		owner := who(v.PID, v.UID, v.Age)
		owner.Peer = v.Peer
		s.Services = append(s.Services, serviceStatus{v.Name, owner,
			&registration{inSeconds(v.Age), v.Priority, v.AllowIsolated, v.Lazy, v.HasClients}})
	}
	for _, m := range r.Missing {
		s.Missing = append(s.Missing, missingStatus{m.Name, who(m.PID, m.UID, m.LastAgo), m.Count, inSeconds(m.FirstAgo), inSeconds(m.LastAgo)})
	}
	for _, d := range r.Denials {
		s.Denials = append(s.Denials, denialStatus{d.Action, d.Name, who(d.PID, d.UID, d.LastAgo), d.Context, d.Reason, d.Count, inSeconds(d.LastAgo)})
	}
	return s
}

func stockServices(ctx context.Context, sm *client.ServiceManager) ([]serviceStatus, error) {
	services := []serviceStatus{}
	infos, err := sm.GetServiceDebugInfo(ctx)
	if errors.Is(err, errors.ErrUnsupported) {
		names, err := sm.ListServices(ctx)
		for _, name := range names {
			services = append(services, serviceStatus{Name: name})
		}
		return services, err
	}
	ps := processes{}
	for _, info := range infos {
		owner := party{PID: info.PID}
		if p := ps.get(info.PID); p != nil {
			owner.UID, owner.Program = &p.uid, p.program
		}
		services = append(services, serviceStatus{Name: info.Name, party: owner})
	}
	return services, err
}
