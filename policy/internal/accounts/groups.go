package accounts

import (
	"fmt"
	"strings"
)

// group is a gid, with the directories in which that number means this group.
type group struct {
	gid     uint32
	dirs    []string
	android bool // then the uid of the same number belongs to it
}

// Members returns the uids that a group, given by name or gid, lists or is the primary group of.
func (db *Database) Members(name string) ([]uint32, error) {
	g, err := db.findGroup(name)
	if err != nil {
		return nil, err
	}
	var uids []uint32
	if g.android {
		uids = append(uids, g.gid)
	}
	for _, dir := range g.dirs {
		more, listed, err := db.membersIn(dir, g.gid)
		if err != nil {
			return nil, err
		}
		if uids = append(uids, more...); listed {
			return uids, nil
		}
	}
	if len(uids) == 0 {
		return nil, db.unknownGroup(name)
	}
	return uids, nil
}

func (db *Database) findGroup(name string) (group, error) {
	if IsNumber(strings.TrimPrefix(name, "-")) {
		gid, err := parseID(name)
		return db.groupByID(gid), err
	}
	if gid, ok := db.builtIn(name); ok {
		return db.groupByID(gid), nil
	}
	for i, dir := range db.dirs {
		groups, err := db.read(dir, "group")
		if err != nil {
			return group{}, err
		}
		switch found, ok := groups.byName[name]; {
		case ok && db.android && i < androidPartitions:
			return db.groupByID(found.id), nil
		case ok:
			return group{gid: found.id, dirs: []string{dir}}, nil
		}
	}
	return group{}, db.unknownGroup(name)
}

func (db *Database) groupByID(gid uint32) group {
	if db.android {
		return group{gid: gid, dirs: db.dirs[:androidPartitions], android: true}
	}
	return group{gid: gid, dirs: db.dirs}
}

// membersIn reads one directory's pair of files; listed says that its group file has the gid.
func (db *Database) membersIn(dir string, gid uint32) (uids []uint32, listed bool, err error) {
	users, err := db.read(dir, "passwd")
	if err != nil {
		return nil, false, err
	}
	for _, user := range users.entries {
		if primary, err := parseID(user.fourth); err == nil && primary == gid {
			uids = append(uids, user.id)
		}
	}
	groups, err := db.read(dir, "group")
	if err != nil {
		return nil, false, err
	}
	for _, g := range groups.entries {
		if g.id != gid {
			continue
		}
		more, err := db.resolveMembers(g.fourth, users)
		if err != nil {
			return nil, false, err
		}
		uids, listed = append(uids, more...), true
	}
	return uids, listed, nil
}

// resolveMembers skips unknown names, which deleted accounts leave behind in group files.
func (db *Database) resolveMembers(members string, neighbours *table) (uids []uint32, err error) {
	for name := range strings.SplitSeq(members, ",") {
		name = strings.TrimSpace(name)
		if user, ok := neighbours.byName[name]; ok {
			uids = append(uids, user.id)
			continue
		}
		uid, found, err := db.findUser(name)
		if err != nil {
			return nil, err
		}
		if found {
			uids = append(uids, uid)
		}
	}
	return uids, nil
}

func (db *Database) unknownGroup(name string) error {
	return fmt.Errorf("unknown group %q (not in %s); create it, or list its members under users", name, db.places("group"))
}
