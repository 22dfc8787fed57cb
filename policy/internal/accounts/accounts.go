// Package accounts resolves the names of users and groups. It stands in for
// os/user, which cannot look under another root, list a group's members or
// know the ids that Android builds into its C library.
package accounts

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
)

// androidPartitions is how many of an Android Database's dirs are Android's own.
const androidPartitions = 5

// Database reads its files when a name first needs them, and then never again.
type Database struct {
	android bool
	dirs    []string // that may hold passwd and group; the first to know a name wins
	tables  map[string]*table
}

// New returns the accounts of the system under root, and after them this machine's.
func New(root string, android bool) *Database {
	db := &Database{android: android, tables: map[string]*table{}}
	root = cmp.Or(root, "/")
	if android {
		for _, partition := range [androidPartitions]string{"system", "vendor", "odm", "product", "system_ext"} {
			db.dirs = append(db.dirs, rootfs.Join(root, partition+"/etc"))
		}
	}
	db.dirs = slices.Compact(append(db.dirs, rootfs.Join(root, "etc"), "/etc"))
	return db
}

// IsNumber reports whether word is made of decimal digits.
func IsNumber(word string) bool { return word != "" && strings.Trim(word, "0123456789") == "" }

func parseID(word string) (uint32, error) {
	id, err := strconv.ParseUint(word, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%s is no id; ids run from 0 to 4294967295", word)
	}
	return uint32(id), nil
}

// User returns the uid for a name or a decimal number.
func (db *Database) User(user string) (uint32, error) {
	if IsNumber(strings.TrimPrefix(user, "-")) {
		return parseID(user)
	}
	uid, found, err := db.findUser(user)
	if err == nil && !found {
		err = fmt.Errorf("unknown user %q (not in %s); create it, or give its uid", user, db.places("passwd"))
	}
	return uid, err
}

func (db *Database) findUser(name string) (uid uint32, found bool, err error) {
	if id, ok := db.builtIn(name); ok {
		return id, true, nil
	}
	for _, dir := range db.dirs {
		users, err := db.read(dir, "passwd")
		if err != nil {
			return 0, false, err
		}
		if user, ok := users.byName[name]; ok {
			return user.id, true, nil
		}
	}
	return 0, false, nil
}

func (db *Database) builtIn(name string) (uint32, bool) {
	if !db.android {
		return 0, false
	}
	return androidID(name)
}

func (db *Database) places(file string) string {
	dirs, places := db.dirs, []string(nil)
	if db.android {
		dirs, places = dirs[androidPartitions:], []string{"Android's ids", "its partitions' etc/" + file}
	}
	for _, dir := range dirs {
		places = append(places, filepath.Join(dir, file))
	}
	return strings.Join(places, ", ")
}
