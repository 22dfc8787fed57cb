package daemon_test

import (
	"bufio"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func readUntil(t *testing.T, from *os.File, text string) string {
	t.Helper()
	require.NoError(t, from.SetReadDeadline(time.Now().Add(rig.Patience)))
	for lines := bufio.NewReaderSize(from, 1<<16); ; {
		line, err := lines.ReadString('\n')
		require.NoError(t, err, "waiting for %q", text)
		if strings.Contains(line, text) {
			return line
		}
	}
}

func TestFloodIsSummarised(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		daemon := rig.StartDaemon(t, dev)
		sm := connect(t, dev)
		miss(t, sm, "evil\nlevel=ERROR \x1b[2J")
		for i := range 100 {
			miss(t, sm, "same")
			miss(t, sm, "name"+strconv.Itoa(i))
		}
		require.Zero(t, daemon.Stop())
		log := daemon.Output()
		assert.Less(t, strings.Count(log, "\n"), 50, log)
		assert.Regexp(t, `msg="service not found" similar=\d+ name=name`, log)
		assert.Contains(t, log, `name="evil\nlevel=ERROR \x1b[2J"`)
	})
}

func TestHostLogReaderCannotStopTheDaemon(t *testing.T) {
	for fault, afflict := range map[string]func(reader *os.File) error{
		"stuck": func(*os.File) error { return nil },
		"gone":  (*os.File).Close,
	} {
		t.Run(fault, func(t *testing.T) {
			reader, writer, err := os.Pipe()
			require.NoError(t, err)
			defer reader.Close()
			dev := rig.Embedded(t)
			cmd := rig.DaemonCommand(t, dev, "--log-level", "debug")
			cmd.Stderr = writer
			daemon := rig.Start(t, cmd)
			require.NoError(t, writer.Close())
			readUntil(t, reader, "msg=serving")
			require.NoError(t, afflict(reader))

			sm := connect(t, dev)
			for i := range 800 { // twice what the pipe and the queue hold
				miss(t, sm, strconv.Itoa(i)+strings.Repeat("\x01", 120))
			}
			requireServing(t, sm)
			assert.Zero(t, daemon.Stop())
		})
	}
}

func TestWrongDialectIsLoggedOnce(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		daemon := rig.StartDaemon(t, dev, "--api", "34", "--log-level", "debug")
		conn, err := binder.Open(dev.String())
		require.NoError(t, err)
		defer conn.Close()
		require.NoError(t, conn.SetFormat("28", "SYST"))
		manager, err := conn.ContextManager(t.Context())
		require.NoError(t, err)
		for range 10 {
			require.Error(t, manager.Call(t.Context(), "android.os.IServiceManager", 2, func(p *binder.Parcel) { p.WriteString("hello") }, nil))
		}
		require.Zero(t, daemon.Stop())
		assert.Equal(t, 1, strings.Count(daemon.Output(), "request in another dialect"))
		assert.Regexp(t, `caller_speaks=.*9.* manager_speaks="Android 14`, daemon.Output())
	})
}
