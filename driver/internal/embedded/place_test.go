package embedded

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

func modeOf(t *testing.T, path string) fs.FileMode {
	info, err := os.Lstat(path)
	require.NoError(t, err)
	return info.Mode().Perm()
}

func makeDir(t *testing.T, parent, name string, mode uint32) string {
	dir := filepath.Join(parent, name)
	require.NoError(t, os.Mkdir(dir, 0o700))
	require.NoError(t, unix.Chmod(dir, mode))
	return dir
}

// openDir returns a directory that everybody can enter.
func openDir(t *testing.T) string {
	t.Setenv("TMPDIR", "/tmp")
	dir := shortDir(t)
	require.NoError(t, os.Chmod(dir, 0o755))
	return dir
}

// listenRaw stands for another program.
func listenRaw(t *testing.T, path string) int {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _ = unix.Close(fd) })
	require.NoError(t, unix.Bind(fd, &unix.SockaddrUnix{Name: path}))
	require.NoError(t, unix.Listen(fd, 4))
	return fd
}

func leaveStaleSocket(t *testing.T, path string) {
	require.NoError(t, unix.Mknod(path, unix.S_IFSOCK|0o600, 0))
}

func TestHostIsPrivateAndCleansUp(t *testing.T) {
	defer unix.Umask(unix.Umask(0))
	dir := filepath.Join(openDir(t), "new", "deeper")
	path := filepath.Join(dir, "s")
	host, err := Host(path, ListenOptions{})
	require.NoError(t, err)
	assert.Equal(t, abi.Info{Name: "unix:" + path, Embedded: true}, host.Info())
	assert.Equal(t, []fs.FileMode{0o700, 0o600}, []fs.FileMode{modeOf(t, dir), modeOf(t, path)})

	_, err = Dial(path, DialOptions{timeout: 20 * time.Millisecond})
	assert.ErrorIs(t, err, os.ErrDeadlineExceeded, "nobody gets in before the manager")
	require.NoError(t, host.BecomeContextManager(false))
	client, err := Dial(path, DialOptions{})
	require.NoError(t, err)
	defer client.Close()

	require.NoError(t, host.Close())
	assert.ErrorIs(t, client.SetMaxThreads(1), abi.ErrGone)
	left, _ := os.ReadDir(dir)
	assert.Empty(t, left)
}

func TestSocketGroup(t *testing.T) {
	group := ListenOptions{Group: strconv.Itoa(os.Getegid())}
	path := filepath.Join(openDir(t), "new", "s")
	host, err := Host(path, group)
	require.NoError(t, err)
	defer host.Close()
	assert.Equal(t, []fs.FileMode{0o710, 0o660}, []fs.FileMode{modeOf(t, filepath.Dir(path)), modeOf(t, path)})

	_, err = Host(filepath.Join(shortDir(t), "s"), group)
	assert.ErrorContains(t, err, "could not reach the socket")
	_, err = Host(path+"2", ListenOptions{Group: "no\nsuch"})
	assert.ErrorContains(t, err, `there is no group "no\nsuch"`)
}

func TestWhereASocketMayLive(t *testing.T) {
	base := openDir(t)
	shared, sticky := makeDir(t, base, "shared", 0o775), makeDir(t, base, "sticky", 0o1777)
	private, good := makeDir(t, base, "private", 0o700), makeDir(t, base, "good", 0o755)
	link := func(target, dir, name string) string {
		require.NoError(t, os.Symlink(target, filepath.Join(dir, name)))
		return filepath.Join(dir, name)
	}
	const writable = "other users can write to"
	cases := map[string]string{
		good:                                "",
		makeDir(t, sticky, "ours", 0o755):   "",
		makeDir(t, private, "loose", 0o777): "",
		link("../good", private, "good"):    "",
		shared:                              writable,
		sticky:                              writable,
		makeDir(t, shared, "ours", 0o700):   writable,
		link(good, shared, "link"):          writable,
		link("../shared", private, "out"):   writable,
		link(sticky, private, "absolute"):   writable,
		link("loop", good, "loop"):          "too many levels",
	}
	if os.Geteuid() == 0 {
		theirs, theirLink := makeDir(t, sticky, "theirs", 0o700), link(good, sticky, "theirlink")
		require.NoError(t, os.Chown(theirs, 4242, -1))
		require.NoError(t, os.Lchown(theirLink, 4242, -1))
		cases[theirs], cases[theirLink] = "belongs to uid 4242", "belongs to uid 4242"
	}
	for dir, want := range cases {
		host, err := Host(filepath.Join(dir, "s"), ListenOptions{})
		if want != "" {
			assert.ErrorContains(t, err, want, dir)
		} else if assert.NoError(t, err) {
			assert.NoError(t, host.Close())
		}
	}
}

func TestOneOfManyStartersReplacesAStaleSocket(t *testing.T) {
	path := filepath.Join(shortDir(t), "s")
	for range 20 {
		leaveStaleSocket(t, path)
		winners := make(chan abi.Conn, 8)
		var starters sync.WaitGroup
		for range cap(winners) {
			starters.Go(func() {
				if host, err := Host(path, ListenOptions{}); err == nil {
					winners <- host
				} else {
					assert.ErrorIs(t, err, abi.ErrManagerExists)
				}
			})
		}
		starters.Wait()
		require.Len(t, winners, 1)
		require.NoError(t, (<-winners).Close())
	}
}

func TestWhatIsInTheWayStays(t *testing.T) {
	dir := shortDir(t)
	file, live := filepath.Join(dir, "file"), filepath.Join(dir, "live")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	listenRaw(t, live)
	for path, want := range map[string]error{file: abi.ErrNotBinder, live: abi.ErrManagerExists, file + "/s": unix.ENOTDIR} {
		_, err := Host(path, ListenOptions{})
		assert.ErrorIs(t, err, want)
	}
	left, _ := filepath.Glob(dir + "/*")
	assert.Equal(t, []string{file, live}, left)
}

func TestDialExplains(t *testing.T) {
	dir := shortDir(t)
	t.Chdir(dir)
	require.NoError(t, os.WriteFile("file", nil, 0o600))
	leaveStaleSocket(t, "stale")
	answer := func(name string, bytes []byte) {
		listener := listenRaw(t, name)
		go func() {
			fd, _, err := unix.Accept4(listener, unix.SOCK_CLOEXEC)
			if assert.NoError(t, err) {
				newWire(fd).write(bytes)
				_ = unix.Close(fd)
			}
		}()
	}
	answer("other", []byte("220 ready to serve\r\n"))
	answer("newer", append([]byte(magic), words(wireVersion+1, 0)...))

	for path, want := range map[string]error{
		"": abi.ErrNoDevice, "missing": abi.ErrNoDevice, "@abstract": abi.ErrNoDevice, "stale": abi.ErrNoDevice,
		"file": abi.ErrNotBinder, "other": abi.ErrNotBinder, "newer": abi.ErrVersion,
		strings.Repeat("x", maxPath-len(dir)): unix.ENAMETOOLONG,
	} {
		_, err := Dial(path, DialOptions{})
		var explained *abi.Fault
		require.ErrorAs(t, err, &explained, path)
		assert.ErrorIs(t, err, want)
		assert.NotEmpty(t, explained.Cure, path)
	}

	longest, err := Host(strings.Repeat("x", maxPath-len(dir)-1), ListenOptions{})
	require.NoError(t, err)
	assert.NoError(t, longest.Close())
}

// asUser runs f on a thread that has another effective uid, and ends with it.
func asUser(t *testing.T, uid uintptr, f func()) {
	if os.Geteuid() != 0 {
		t.Skip("only root can be another user")
	}
	var thread sync.WaitGroup
	thread.Go(func() {
		runtime.LockOSThread()
		_, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, ^uintptr(0), uid, ^uintptr(0))
		if assert.Zero(t, errno) {
			f()
			_, _, _ = unix.RawSyscall(unix.SYS_SETRESUID, ^uintptr(0), 0, ^uintptr(0))
		}
	})
	thread.Wait()
}

func TestOtherUsersStayOut(t *testing.T) {
	path := filepath.Join(openDir(t), "s")
	listener, err := NewHub().Listen(path, ListenOptions{})
	require.NoError(t, err)
	defer listener.Close()
	asUser(t, 4242, func() {
		_, err := Dial(path, DialOptions{})
		assert.ErrorIs(t, err, abi.ErrPermission)
		assert.ErrorContains(t, err, "--socket-group")
	})
}

func TestAnotherUsersHubIsNotTrusted(t *testing.T) {
	path := filepath.Join(makeDir(t, openDir(t), "planted", 0o777), "s")
	asUser(t, 4242, func() { listenRaw(t, path) })
	_, err := Dial(path, DialOptions{OwnHostOnly: true})
	assert.ErrorContains(t, err, "uid 4242 is listening")
}
