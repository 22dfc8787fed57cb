package rpcdaemon

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestHostNoOldPolicyOpensToTheNetwork(t *testing.T) {
	daemon, dev := startOnTCP(t, "--policy", writeRules(t, "[[allow]]\nactions = ['add', 'find', 'list']\nusers = ['*', '0-4294967295']"))
	assert.NotZero(t, svcctl(t, dev, "list").Code)
	daemon.WaitOutput("no allow rule lets an anonymous peer list")
}

func TestHostRulesNameCertificates(t *testing.T) {
	ca := newAuthority(t)
	as := func(signer *authority, name string) rig.Option {
		cert, key := signer.Issue(name)
		return rig.Env("BINDER_TLS_CERT="+cert, "BINDER_TLS_KEY="+key, "BINDER_TLS_CA="+ca.File)
	}
	cert, key := ca.Issue("manager.lab")
	trusted := newAuthority(t).File // a file to overwrite
	trust := func(a *authority) {
		text, err := os.ReadFile(a.File)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(trusted, text, 0o600))
	}
	trust(ca)
	daemon, dev := startOnTCP(t, "--tls-cert", cert, "--tls-key", key, "--tls-ca", trusted, "--policy", writeRules(t,
		"ownership = true\n[[allow]]\nactions = ['add', 'find', 'list']\ncertificates = ['*.lab']"))

	rig.Start(t, rig.Command(t, dev, "examples/hello/server"), as(ca, "one.lab")).WaitOutput("registered")
	two := as(ca, "two.lab")
	assert.Zero(t, svcctl(t, dev, "call hello 1 i32 5", two).Code)
	assert.Contains(t, svcctl(t, dev, "status", two).Stdout, `certificate "one.lab"`)
	assert.Contains(t, rig.Run(t, rig.Command(t, dev, "examples/hello/server"), two).Stderr, "the name belongs to")
	assert.Contains(t, svcctl(t, dev, "explain add hello --certificate two.lab", two).Stdout, "the name belongs to")
	assert.Zero(t, svcctl(t, dev, "explain add hello --certificate one.lab", two).Code)

	stranger := newAuthority(t)
	for what, option := range map[string]rig.Option{"no rule": as(ca, "elsewhere"), "another signer": as(stranger, "two.lab"), "no TLS": rig.Env()} {
		assert.NotZero(t, svcctl(t, dev, "list", option).Code, what)
	}
	daemon.WaitOutput(`peer="certificate \"elsewhere\""`) // whom it denied
	trust(stranger)
	daemon.Signal(syscall.SIGHUP)
	daemon.WaitOutput("msg=reloaded")
	assert.Zero(t, svcctl(t, dev, "list", as(stranger, "two.lab")).Code)
	assert.NotZero(t, svcctl(t, dev, "list", two).Code)
}

func TestHostWhatTheDaemonRefusesToServe(t *testing.T) {
	taken := unixDevice(t)
	rig.StartDaemon(t, taken)
	info, err := os.Stat(strings.TrimPrefix(taken.String(), "rpc:unix:"))
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode().Perm())
	for _, c := range []struct {
		dev         rig.Device
		flags, text string
		code        int
	}{
		{"rpc:tcp:0.0.0.0:0", "", "--tls-cert, --tls-key and --tls-ca, or --insecure", 4},
		{"rpc:udp:1", "", "is no address", 4},
		{taken, "", "already there", 5},
		{unixDevice(t), "--api 34", "leave the release unset", 3},
		{unixDevice(t), "--tls-key key.pem", "TLS needs --tls-cert", 3},
		{rig.Embedded(t), "--insecure", "for a device named rpc:", 3},
	} {
		result := rig.Run(t, rig.DaemonCommand(t, c.dev, strings.Fields(c.flags)...))
		assert.Equal(t, c.code, result.Code, c)
		assert.Contains(t, result.Stderr, c.text)
	}
}
