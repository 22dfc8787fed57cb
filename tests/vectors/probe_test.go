package vectors_test

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// lookAlikes are the releases that a client takes for another.
var lookAlikes = map[string]string{"23": "28", "27": "28", "35-qpr0": "34"}

// A double answers any request as the stock manager answered one like it.
type double struct {
	t     *testing.T
	file  capture.File
	lines []capture.Line
	found bool // lookups find their name; a denial looks like a miss
}

func (d double) replyTo(like func(capture.Line) bool) (parcel, bool) {
	i := slices.IndexFunc(d.lines, func(l capture.Line) bool { return !l.Callback && like(l) })
	if i < 0 {
		return parcel{}, false
	}
	return withOwnObjects(d.lines[i].Reply), true
}

func (d double) replyNamed(part string) parcel {
	reply, recorded := d.replyTo(func(l capture.Line) bool { return strings.Contains(l.Name, part) })
	assert.True(d.t, recorded, part)
	return reply
}

func (d double) answer(tx transaction) parcel {
	hasCode := func(l capture.Line) bool { return l.Code == tx.Code && l.Method != "unknown" }
	first, known := d.replyTo(hasCode)
	switch {
	case !known:
		return d.replyNamed("unknown code 99")
	case tx.Code > dialect.LastCallCode:
		return first
	case !d.hasHeader(tx.Data):
		return d.replyNamed("empty parcel")
	}
	reply, harmless := d.replyTo(func(l capture.Line) bool {
		return hasCode(l) && (strings.HasPrefix(l.Method, "checkService") || strings.HasPrefix(l.Method, "getService")) &&
			(len(l.Reply.Offsets) != 0) == d.found
	})
	assert.True(d.t, harmless, "code %d is no lookup", tx.Code)
	return reply
}

// hasHeader ignores the strict mode word, as managers do.
func (d double) hasHeader(data []byte) bool {
	recorded := d.lines[slices.IndexFunc(d.lines, func(l capture.Line) bool { return l.Method == "listServices" })].Request
	return len(data) > 4 && bytes.HasPrefix(data[4:], recorded.Data[4:arguments(d.file, recorded)])
}

func TestClientRecognisesStockManagers(t *testing.T) {
	for _, file := range capture.Files {
		for name, found := range map[string]bool{"allowed": true, "denied": false} {
			t.Run(file.Name+"/"+name, func(t *testing.T) {
				_, device := playManager(t, double{t, file, file.Lines(t), found}.answer)
				api, err := openClient(t, client.Config{Device: device}).API(t.Context())
				require.NoError(t, err)
				assert.Equal(t, cmp.Or(lookAlikes[file.Release], file.Release), api)
			})
		}
	}
}
