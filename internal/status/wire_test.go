package status

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
)

var sample = Report{
	Version: "v1", PID: 7, Uptime: 8, Dialect: "d", ForeignDialects: []string{"f"}, Watchers: 1, Standbys: 2,
	Counters: Counters{Requests: 1, Lookups: 2, Misses: 3, Adds: 4, Lists: 5, Deaths: 6, Starts: 7, Denials: 8, Refusals: 9, Malformed: 10, LostCallbacks: 11, Faults: 12},
	Missing:  []Missing{{Name: "m", UID: 1, PID: 2, Count: 3, FirstAgo: 4, LastAgo: 5}},
	Denials:  []Denial{{Action: "add", Name: "n", UID: 1, PID: 2, Context: "c", Reason: "r", Count: 3, LastAgo: 4}},
	Services: []Service{{Name: "s", UID: 1, PID: 2, Age: 3, Priority: -1, AllowIsolated: true, HasClients: true}},
	Settings: Settings{Root: "/", HostUIDs: []uint32{32011}, Container: "Halium", AppsMayAdd: true, AnyLevel: true},
}

func encode(report Report) []byte {
	var w bio.Writer
	report.Write(&w)
	return w.Data
}

func decode(data []byte) (report Report, ok bool) {
	var r bio.Reader
	r.Reset(&bio.Message{Data: data})
	report.Read(&r)
	return report, r.Status() == bio.OK
}

func TestEveryFieldTravels(t *testing.T) {
	got, ok := decode(encode(sample))
	require.True(t, ok)
	require.Equal(t, sample, got)
}

func FuzzReport(f *testing.F) {
	f.Add(encode(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		if report, ok := decode(data); ok {
			again, _ := decode(encode(report))
			require.Equal(t, report, again)
		}
	})
}
