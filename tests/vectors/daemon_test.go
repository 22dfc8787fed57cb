package vectors_test

import (
	"io/fs"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/tests/vectors"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

const recordedLines = 1925

func releaseOf(t *testing.T, file capture.File) *dialect.Release {
	release, err := dialect.Parse(file.Release)
	require.NoError(t, err)
	return release
}

func fileNamed(name string) capture.File {
	return capture.Files[slices.IndexFunc(capture.Files, func(f capture.File) bool { return f.Name == name })]
}

func TestEveryRecordingIsListed(t *testing.T) {
	present, err := fs.Glob(vectors.Files, "testdata/*.jsonl")
	require.NoError(t, err)
	var known []string
	lines := 0
	for _, file := range capture.Files {
		known = append(known, "testdata/"+file.Name+".jsonl")
		lines += len(file.Lines(t))
	}
	assert.ElementsMatch(t, present, known)
	assert.Equal(t, recordedLines, lines)
}

func replayEach(t *testing.T, files []capture.File, start func(*testing.T, *dialect.Release) stage) {
	for _, file := range files {
		t.Run(file.Name, func(t *testing.T) {
			assert.Equal(t, file.Count, replayFile(t, start(t, releaseOf(t, file)), file, stockBugs), "lines replayed")
		})
	}
}

func TestManagerAnswersAsRecorded(t *testing.T) {
	t.Run("embedded", func(t *testing.T) { replayEach(t, capture.Files, onEmbedded) })
	t.Run("kernel", func(t *testing.T) {
		rig.NeedGuest(t)
		files := capture.Files
		if testing.Short() { // One of each layout: a file starts a dozen processes.
			files = []capture.File{fileNamed("api23"), fileNamed("api29"), fileNamed("api31"), fileNamed("api36")}
		}
		replayEach(t, files, onKernel)
	})
}

// The program's clock cannot be moved: this waits for real ticks, and needs a
// machine that does not stall for the length of one.
func TestSoakDaemonAnswersAsRecorded(t *testing.T) {
	rig.NeedSoak(t)
	replayEach(t, capture.Files, withDaemon)
}

func TestWithNoReleaseChosenManagerIsAndroid14WithAnyTag(t *testing.T) {
	file := fileNamed("api34")
	lines := file.Lines(t)
	miss := lines[slices.IndexFunc(lines, func(l capture.Line) bool { return l.Name == "getService missing" })].Reply
	anyTag := []correction{
		{[]string{file.Name}, "malformed: VNDR header", miss},
		{[]string{file.Name}, "malformed: UNKN header", miss},
	}
	assert.Equal(t, file.Count, replayFile(t, onEmbedded(t, nil), file, anyTag), "lines replayed")
}
