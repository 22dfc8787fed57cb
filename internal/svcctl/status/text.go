package status

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// seconds is a time, to the millisecond.
type seconds float64

func inSeconds(d time.Duration) seconds { return seconds(d.Milliseconds()) / 1000 }

// String gives the two largest units.
func (s seconds) String() string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch n := int64(s); {
	case n < minute:
		return fmt.Sprintf("%ds", n)
	case n < hour:
		return fmt.Sprintf("%dm%02ds", n/minute, n%minute)
	case n < day:
		return fmt.Sprintf("%dh%02dm", n/hour, n%hour/minute)
	default:
		return fmt.Sprintf("%dd%02dh", n/day, n%day/hour)
	}
}

func (p party) cells() []string {
	cells := []string{"", "", cmp.Or(p.Program, p.Peer)}
	if p.PID != 0 {
		cells[0] = strconv.Itoa(int(p.PID))
	}
	if p.UID != nil {
		cells[1] = count(uint64(*p.UID))
	}
	return cells
}

func (r *registration) cells() []string {
	if r == nil {
		return []string{"", ""}
	}
	var flags []string
	if r.Lazy {
		flags = append(flags, "lazy")
	}
	if r.HasClients {
		flags = append(flags, "in-use")
	}
	if r.AllowIsolated {
		flags = append(flags, "allow-isolated")
	}
	return []string{r.Age.String(), strings.Join(flags, ",")}
}

func count(n uint64) string { return strconv.FormatUint(n, 10) }

func printStatus(a *cli.App, s managerStatus) {
	if s.Manager == nil {
		a.Printf("This is a stock manager: it tells only its services' names and, from Android 12, their pids.\n")
	} else {
		printManager(a, s.Manager, s.Counters)
	}
	printTable(a, "Services", "NAME PID UID PROGRAM AGE FLAGS", s.Services, func(v serviceStatus) []string {
		return slices.Concat([]string{v.Name}, v.party.cells(), v.registration.cells())
	})
	if s.Manager == nil {
		return
	}
	printTable(a, "Asked for, but missing", "NAME PID UID PROGRAM LOOKUPS FIRST LAST", s.Missing, func(m missingStatus) []string {
		return slices.Concat([]string{m.Name}, m.cells(), []string{count(m.Count), m.First.String() + " ago", m.Last.String() + " ago"})
	})
	printTable(a, "Recent denials", "ACTION NAME PID UID PROGRAM TIMES LAST REASON", s.Denials, func(d denialStatus) []string {
		if d.Context != "" {
			d.Reason += " (caller " + d.Context + ")"
		}
		return slices.Concat([]string{d.Action, d.Name}, d.cells(), []string{count(d.Count), d.Last.String() + " ago", d.Reason})
	})
}

func printManager(a *cli.App, m *managerInfo, c *counters) {
	a.Printf("Manager:  servicemanager %s, pid %d, up %v\n", cli.Escape(m.Version), m.PID, m.Uptime)
	a.Printf("Dialect:  %s\n", cli.Escape(m.Dialect))
	for _, foreign := range m.ForeignDialects {
		a.Printf("          a caller has tried %s\n", cli.Escape(foreign))
	}
	if m.Policy != "" {
		a.Printf("Policy:   %s\n", cli.Escape(m.Policy))
	}
	if m.Container != "" {
		a.Printf("Runs on:  %s\n", cli.Escape(m.Container))
	}
	if len(m.HostUIDs) > 0 {
		a.Printf("Host uid: %s (exempt from Android's rules for apps)\n", strings.Trim(fmt.Sprint(m.HostUIDs), "[]"))
	}
	a.Printf("Standbys: %d\nWatchers: %d\n", m.Standbys, m.Watchers)
	a.Printf("Counters: requests %d, lookups %d, misses %d, adds %d, lists %d, deaths %d, starts %d,\n",
		c.Requests, c.Lookups, c.Misses, c.Adds, c.Lists, c.Deaths, c.Starts)
	a.Printf("          denials %d, refusals %d, malformed %d, lost callbacks %d, faults %d\n",
		c.Denials, c.Refusals, c.Malformed, c.LostCallbacks, c.Faults)
}

// printTable escapes every cell, and puts - for an empty one.
func printTable[T serviceStatus | missingStatus | denialStatus](a *cli.App, title, columns string, rows []T, cells func(T) []string) {
	if len(rows) == 0 {
		a.Printf("\n%s: none\n", title)
		return
	}
	a.Printf("\n%s (%d):\n", title, len(rows))
	table := tabwriter.NewWriter(a.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.ReplaceAll(columns, " ", "\t"))
	for _, row := range rows {
		line := cells(row)
		for i, cell := range line {
			line[i] = cmp.Or(cli.Escape(cell), "-")
		}
		fmt.Fprintln(table, strings.Join(line, "\t"))
	}
	_ = table.Flush() // a.Stdout keeps the error
}
