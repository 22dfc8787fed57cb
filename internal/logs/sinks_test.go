package logs

import (
	"bytes"
	"encoding/binary"
	"errors"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
)

var (
	instant = time.Unix(0x01020304, 0x05060708).UTC()
	warning = &Entry{time: instant, level: slog.LevelWarn, message: "not found", fields: []field{{"name", "a b"}, {"message", "m"}}}
	audit   = &Entry{time: instant, level: slog.LevelError, message: denial}
	huge    = &Entry{time: instant, message: strings.Repeat("é", 5000)}
)

const warningText = `not found name="a b" message=m`

func TestText(t *testing.T) {
	var out bytes.Buffer
	require.NoError(t, Text(&out).Write(warning))
	require.NoError(t, Text(&out).Write(audit))
	assert.Equal(t, `time=1970-07-15T16:57:40.084Z level=WARN msg="not found" name="a b" message=m`+"\n"+denial+"\n", out.String())
}

func TestJournal(t *testing.T) {
	var fallback bytes.Buffer
	sink := journalSink{tag: "sm", fallback: Text(&fallback), send: func(text string, priority journal.Priority, fields map[string]string) error {
		assert.Equal(t, warningText, text)
		assert.Equal(t, journal.PriWarning, priority)
		assert.Equal(t, map[string]string{"SYSLOG_IDENTIFIER": "sm", "NAME": "a b", "ATTR_MESSAGE": "m"}, fields)
		return errors.New("no journal")
	}}
	require.NoError(t, sink.Write(warning))
	assert.Contains(t, fallback.String(), "not found")
}

func logdDatagram(buffer byte, payload string) string {
	return string(binary.LittleEndian.AppendUint16([]byte{buffer}, uint16(os.Getpid()))) + "\x04\x03\x02\x01\x08\x07\x06\x05" + payload
}

func TestLogd(t *testing.T) {
	root := androidtest.NewRoot(t)
	sink := Logd(root.Dir, "sm", true)
	require.Error(t, sink.Write(warning), "logd is not up yet")

	logd, stop := root.Datagrams("dev/socket/logdw")
	for _, e := range []*Entry{warning, audit, huge} {
		require.NoError(t, sink.Write(e))
	}
	assert.Equal(t, logdDatagram(0, "\x05sm\x00"+warningText+"\x00"), string(logd.Next()))
	assert.Equal(t, logdDatagram(0, "\x06SELinux\x00"+denial+"\x00"), string(logd.Next()))
	assert.Equal(t, logdDatagram(2, "\xeb\x03\x00\x00\x02"+string([]byte{byte(len(denial)), 0, 0, 0})+denial), string(logd.Next()))
	assert.Equal(t, logdDatagram(0, "\x04sm\x00"+strings.Repeat("é", 2030)+"...\x00"), string(logd.Next()))

	stop()
	require.NoError(t, os.Remove(root.Path("dev/socket/logdw")))
	logd, _ = root.Datagrams("dev/socket/logdw")
	require.NoError(t, sink.Write(warning), "logd has restarted")
	assert.Contains(t, string(logd.Next()), warningText)
}

func TestFullLogdDrops(t *testing.T) {
	root := androidtest.NewRoot(t)
	deaf, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: root.Path("dev/socket/logdw")})
	require.NoError(t, err)
	defer func() { _ = deaf.Close() }()
	for sink := Logd(root.Dir, "sm", false); err == nil; {
		err = sink.Write(huge)
	}
	require.ErrorIs(t, err, unix.EAGAIN)
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func TestLogDevice(t *testing.T) {
	root := androidtest.NewRoot(t)
	device := root.Write("dev/log/main", "")
	require.NoError(t, Logd(root.Dir, "sm", false).Write(warning))
	assert.Equal(t, "\x05sm\x00"+warningText+"\x00", readFile(t, device))
}

func TestKmsg(t *testing.T) {
	t.Setenv(KmsgVariable, "")
	root := androidtest.NewRoot(t)
	device := root.Write("dev/kmsg", "")
	var copies bytes.Buffer
	sink, err := Kmsg(root.Dir, "sm", Text(&copies))
	require.NoError(t, err)
	for _, e := range []*Entry{warning, audit, huge} {
		require.NoError(t, sink.Write(e))
	}
	assert.Equal(t, "<4>sm: "+warningText+"\n<3>SELinux: "+denial+"\n<6>sm: "+strings.Repeat("é", 482)+"...\n", readFile(t, device))
	assert.Equal(t, denial+"\n", copies.String())
}

func TestKmsgFromInit(t *testing.T) {
	root := androidtest.NewRoot(t)
	given, err := os.Create(root.Path("given"))
	require.NoError(t, err)
	defer func() { _ = given.Close() }()
	t.Setenv(KmsgVariable, strconv.Itoa(int(given.Fd())))
	sink, err := Kmsg(root.Dir, "sm", nil)
	require.NoError(t, err)
	require.NoError(t, sink.Write(audit))
	assert.Equal(t, "<3>SELinux: "+denial+"\n", readFile(t, given.Name()))

	t.Setenv(KmsgVariable, "three")
	_, err = Kmsg(root.Dir, "sm", nil)
	require.ErrorContains(t, err, "not a descriptor number")
}
