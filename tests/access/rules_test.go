package access

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const (
	allowAll = "[[allow]]\nactions = ['add', 'find', 'list']\nusers = ['*']\n"
	denyFind = "[[deny]]\nactions = ['find']\nnames = ['secret']\nusers = ['*']\n"

	mediaRules = `[[allow]]
actions = ["find"]
names = ["media.*"]
users = ["*"]

[[allow]]
actions = ["list"]
users = ["media"]

[[allow]]
actions = ["add"]
names = ["media.*"]
users = ["media", "2000-2099"]
groups = ["audio"]

[[deny]]
actions = ["find"]
names = ["media.drm"]
users = ["nobody"]
`
)

func TestRulesTellUsersApart(t *testing.T) {
	rig.NeedGuest(t)
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		root := rig.Dir(t)
		writeFile(t, root+"/etc/passwd", "media:x:1013:1013\nkim:x:1500:1500\nnobody:x:65534:65534\n")
		writeFile(t, root+"/etc/group", "audio:x:29:kim\n")
		rules := writeFile(t, root+"/policy.toml", mediaRules)
		daemon := rig.StartDaemon(t, dev, "--policy", rules, "--root", root)
		media, kim, ranged := startCaller(t, dev, rig.UID(1013)), startCaller(t, dev, rig.UID(1500)), startCaller(t, dev, rig.UID(2099))
		nobody, superuser := startCaller(t, dev, rig.UID(65534)), startCaller(t, dev)

		media.gets(ok, "add", "media.drm", "drm")
		media.gets(denied, "add", "camera")
		kim.gets(ok, "add", "media.IAudio/default", "audio")
		ranged.gets(ok, "add", "media.player")
		nobody.gets(denied, "add", "media.drm")
		superuser.gets(denied, "add", "media.drm")

		kim.gets("drm", "find", "media.drm")
		nobody.gets(missing, "find", "media.drm")
		daemon.WaitOutput(rules + ":16: deny rule 1")
		nobody.gets("audio", "find", "media.IAudio/default")
		nobody.gets(denied, "next", "media.drm")
		nobody.gets(denied, "is declared", "media.drm")

		media.gets("manager media.IAudio/default media.drm media.player", "list")
		media.gets(ok, "debug info")
		kim.gets(denied, "list")
		kim.gets(denied, "debug info")
	})
}

// The library must find out the release even where the rules hide the name "manager".
func TestRulesHoldInEveryDialect(t *testing.T) {
	const rules = "[[allow]]\nactions = ['add']\nnames = ['open', 'secret']\nusers = [%d]\n[[allow]]\nactions = ['find']\nnames = ['open']\nusers = ['*']\n"
	for api, listing := range map[string]string{"23": "", "29": "", "30": denied, "31": denied, "35-qpr1": denied, "35-qpr2": denied, "36": denied} {
		t.Run(api, func(t *testing.T) {
			rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
				rig.StartDaemon(t, dev, "--api", api, "--policy", writeFile(t, rig.Dir(t)+"/policy.toml", fmt.Sprintf(rules, os.Geteuid())))
				c := startCaller(t, dev)
				c.gets(ok, "add", "open")
				c.gets(ok, "add", "secret")
				c.gets(denied, "add", "other")
				c.gets(ok, "find", "open")
				c.gets(missing, "find", "secret")
				c.gets(listing, "list")
			})
		})
	}
}

func TestReloadTakesGoodRulesOnly(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rules := writeFile(t, rig.Dir(t)+"/policy.toml", allowAll)
		daemon := rig.StartDaemon(t, dev, "--policy", rules)
		server, user := startCaller(t, dev), startCaller(t, dev)
		server.gets(ok, "add", "secret")
		server.gets(ok, "add", "open")
		user.gets(ok, "find", "secret")

		writeFile(t, rules, allowAll+denyFind)
		reload(daemon, "reloaded")
		user.gets(missing, "find", "secret")

		writeFile(t, rules, allowAll+"nmes = ['x']\n")
		reload(daemon, rules+":4: unknown key")
		assert.NoError(t, os.Remove(rules))
		reload(daemon, "no such file")
		user.gets(missing, "find", "secret")
		user.gets(ok, "find", "open")

		writeFile(t, rules, allowAll)
		reload(daemon, "reloaded")
		user.gets(ok, "find", "secret")
	})
}

func TestAWatcherThatLostFindHearsNothing(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rules := writeFile(t, rig.Dir(t)+"/policy.toml", allowAll)
		daemon := rig.StartDaemon(t, dev, "--policy", rules)
		checkWatcherFollowsPolicy(startCaller(t, dev), startCaller(t, dev), "secret", func(mayFind bool) {
			writeFile(t, rules, map[bool]string{true: allowAll, false: allowAll + denyFind}[mayFind])
			reload(daemon, "reloaded")
		})
	})
}

// checkWatcherFollowsPolicy starts with a policy that lets watcher find name.
func checkWatcherFollowsPolicy(server, watcher peer, name string, setPolicy func(mayFind bool)) {
	server.gets(ok, "add", name, "before")
	watcher.gets("before", "next", name)
	setPolicy(false)
	server.gets(ok, "add", name, "hidden")
	watcher.gets(missing, "find", name)
	setPolicy(true)
	server.gets(ok, "add", name, "after")
	watcher.gets("after", "next", name)
}

func TestBadRulesStopStartUp(t *testing.T) {
	rules := writeFile(t, rig.Dir(t)+"/policy.toml", allowAll+"groups = ['no-such-group']\n")
	for _, flags := range [][]string{{"--policy", rules}, {"--policy", rules, "--check"}} {
		result := rig.Run(t, rig.DaemonCommand(t, rig.Embedded(t), flags...))
		assert.Positive(t, result.Code)
		assert.Contains(t, result.Stderr, rules+`:4: unknown group "no-such-group"`)
	}
}
