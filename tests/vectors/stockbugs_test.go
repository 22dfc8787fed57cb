package vectors_test

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// A correction is our answer to a line on which we differ from the recording.
type correction struct {
	files []string
	line  string // its name
	reply capture.Message
}

var (
	upToAndroid8  = []string{"api23", "api27"}
	android9And10 = []string{"api28", "api29"}
	cManagers     = slices.Concat(upToAndroid8, android9And10)

	name110, name127 = strings.Repeat("c", 110), strings.Repeat("d", 127)

	legacyMiss = capture.Message{Data: []byte{0, 0, 0, 0}}
	endOfList  = capture.Message{Data: []byte{0xff, 0xff, 0xff, 0xff}, Status: true}
)

// stockBugs are all the lines on which we differ from a stock manager.
var stockBugs = []correction{
	// A name of 110 characters or more overflows the reply.
	{cManagers, "list a 110-character name (overflows the stock reply buffer), index 0", listed(name110)},
	{cManagers, "list a 127-character name (overflows the stock reply buffer), index 0", listed(name127)},
	{cManagers, "binder-list with a 127-character name first, index 0", listed(name127)},

	// A dead service stays listed. From Android 9, bctest's has priority 0 and was never listed.
	{upToAndroid8, "after bctest exited: list, index 0", listed("lab.critical")},
	{cManagers, "after their owner died: list, index 0", listed(name127)},
	{cManagers, "after their owner died: list, index 1", listed(name110)},

	// The second name of a binder dangles after its death.
	{cManagers, "after their owner died: check lab.alias", legacyMiss},

	// An overwrite keeps the old priority.
	{android9And10, "list with priority filter 4 after that override, index 0 (past the end)", listed("lab.critical")},
	{android9And10, "list with priority filter 1 after that override, index 0", endOfList},
}

func listed(name string) capture.Message {
	var w bio.Writer
	w.Text(name)
	return capture.Message{Data: w.Data}
}

// correctionsFor returns our answers by the name of their line.
func correctionsFor(file capture.File, table []correction) map[string]capture.Message {
	replies := map[string]capture.Message{}
	for _, c := range table {
		if slices.Contains(c.files, file.Name) {
			replies[c.line] = c.reply
		}
	}
	return replies
}
