package svcctl_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const rules = `[[allow]]
actions = ["add", "find", "list"]
users = ["*"]

[[deny]]
actions = ["add", "find"]
names = ["secret"]
users = ["*"]
`

type entry struct {
	Name, Program, Action, Reason string
	PID, UID, Count               int
	Age                           *float64 `json:"age_seconds"`
	First                         float64  `json:"first_seconds_ago"`
	Last                          float64  `json:"last_seconds_ago"`
}

type status struct {
	Manager *struct {
		PID, Standbys int
		Policy        string
	}
	Services, Missing, Denials []entry
	Counters                   map[string]int
}

func TestStatus(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		policy := writeFile(t, "policy.toml", rules)
		daemon := rig.StartDaemon(t, dev, "--policy", policy)
		server := startServer(t, dev, "hello")
		asker := rig.StartPeer(t, dev, "lookup")
		for _, name := range []string{"absent", "absent", "absent", "secret"} {
			require.Equal(t, "false", asker.Ask(name))
		}

		s := decode[status](t, svcctl(t, dev, "status", "--json"), 0)
		assert.Equal(t, daemon.PID(), s.Manager.PID)
		assert.Equal(t, policy, s.Manager.Policy)
		require.Len(t, s.Services, 2)
		hello := s.Services[0]
		assert.Equal(t, []int{server.PID(), os.Geteuid()}, []int{hello.PID, hello.UID})
		assert.Equal(t, "server", hello.Program)
		assert.Positive(t, *hello.Age)
		assert.Contains(t, s.Services[1].Program, "servicemanager")

		require.Len(t, s.Missing, 1)
		missing := s.Missing[0]
		assert.Equal(t, entry{Name: "absent", PID: asker.PID(), UID: os.Geteuid(), Program: "lookup", Count: 3,
			First: missing.First, Last: missing.Last}, missing)
		assert.GreaterOrEqual(t, missing.First, missing.Last)
		require.Len(t, s.Denials, 1)
		assert.Equal(t, "find secret", s.Denials[0].Action+" "+s.Denials[0].Name)
		assert.Contains(t, s.Denials[0].Reason, policy+":5")
		assert.Equal(t, []int{1, 3, 1}, []int{s.Counters["adds"], s.Counters["misses"], s.Counters["denials"]})

		asker.Finish()
		text := svcctl(t, dev, "status").Stdout
		assert.Regexp(t, fmt.Sprintf(`\nhello +%d +%d +server +\d`, server.PID(), os.Geteuid()), text)
		assert.Regexp(t, fmt.Sprintf(`\nabsent +%d +%d +- +3 +\w+ ago`, asker.PID(), os.Geteuid()), text)
		assert.Regexp(t, `\nfind +secret .*policy.toml:5`, text)
	})
}

func TestStatusOfSeveralPages(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		var names, got []string
		for i := range 510 {
			names = append(names, fmt.Sprintf("a%04d", i))
		}
		startServer(t, dev, names...)
		for _, s := range decode[status](t, svcctl(t, dev, "status", "--json"), 0).Services {
			got = append(got, s.Name)
		}
		assert.Equal(t, append(names, "manager"), got)
	})
}

func TestStatusCountsStandbys(t *testing.T) {
	dev := rig.Kernel(t)
	rig.StartDaemon(t, dev, "--standby")
	rig.Eventually(t, "a standby", func() bool {
		return decode[status](t, svcctl(t, dev, "status", "--json"), 0).Manager.Standbys == 1
	})
}
