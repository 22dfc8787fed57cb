package accounts

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const maxFileSize = 16 << 20

// table is a passwd or group file.
type table struct {
	entries []entry
	byName  map[string]entry
}

type entry struct {
	name   string
	id     uint32
	fourth string // a user's primary gid, or a group's members
}

// read returns an empty table for a missing file. Any other failure is an
// error, as going on could leave someone out of a deny rule.
func (db *Database) read(dir, file string) (*table, error) {
	path := filepath.Join(dir, file)
	if t := db.tables[path]; t != nil {
		return t, nil
	}
	data, err := textfile.ReadRaw(path, maxFileSize) // people's full names come in any code page
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if text, err := textfile.Decode(data); err == nil {
		data = text
	}
	db.tables[path] = parseTable(string(data))
	return db.tables[path], nil
}

// parseTable skips malformed lines, as the C library does.
func parseTable(text string) *table {
	t := &table{byName: map[string]entry{}}
	for line := range strings.Lines(text) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 5)
		if len(fields) < 4 || fields[0] == "" || fields[0][0] == '#' {
			continue
		}
		id, err := parseID(fields[2])
		if err != nil {
			continue
		}
		e := entry{name: fields[0], id: id, fourth: fields[3]}
		t.entries = append(t.entries, e)
		if _, repeated := t.byName[e.name]; !repeated {
			t.byName[e.name] = e
		}
	}
	return t
}
