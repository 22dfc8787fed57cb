package vectors_test

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// The recordings say only in a line's name who sent it, and what happened
// between two lines. This file reads that out of the names.

// A role is one process of a recording.
type role struct {
	name string
	uid  uint32
}

// visitor stands for all the short runs of service, binder-list and their like.
// tour is the process that tries every method.
var visitor, tour = role{name: "visitor"}, role{name: "tour"}

// roles go by the start of a line's name. The first match counts.
var roles = []struct{ prefix, role string }{
	{"binder-service adds lab.one again", "second lab.one"},
	{"binder-service adds lab.one", "first lab.one"},
	{"binder-service adds lab.three", "lab.three"},
	{"bctest", "bctest"},
	{"add lab.temp", "lab.temp"},
	{"add the same binder as lab.alias", "lab.temp"},
	{"peer serve hello", "hello"},
	{"peer wait, not there yet", "waiter"},
	{"peer serve late", "late"},
	{"peer serve open", "open"},
	{"peer lazy sleepy", "sleepy"},
	{"lazy service after", "sleepy"},
	{"peer get sleepy", "client of sleepy"},
	{"peer ", visitor.name},
	{"service ", visitor.name},
	{"binder-", visitor.name},
	{"libgbinder start-up ping", visitor.name},
	{"first contact", visitor.name},
}

var uidInName = regexp.MustCompile(`uid (\d+)`)

func sender(line capture.Line) role {
	if match := uidInName.FindStringSubmatch(line.Name); match != nil {
		uid, _ := strconv.ParseUint(match[1], 10, 32) // Digits only, and few.
		return role{match[0], uint32(uid)}
	}
	if strings.HasPrefix(line.Name, "peer serve late") && line.Method == "unregisterForNotifications" {
		return role{name: "waiter"}
	}
	for _, r := range roles {
		if strings.HasPrefix(line.Name, r.prefix) {
			return role{name: r.role}
		}
	}
	return tour
}

// exits lists who has exited by the first line whose name holds the key.
var exits = map[string][]string{
	"after bctest exited":                          {"bctest"},
	"after the overridden first owner":             {"first lab.one"},
	"after their owner died":                       {"lab.temp"},
	"peer get after the server died":               {"waiter", "late"},
	"(uid 10123,":                                  {"uid 1000"},
	"(uid 99000,":                                  {"uid 10123"},
	"peer lazy sleepy":                             {"uid 99000", "hello", "open"},
	"lazy service after its last client left":      {"client of sleepy"},
	"peer get after the lazy service unregistered": {"sleepy"},
	"service list after the tour's process died":   {tour.name},
}

// followsTick reports whether the manager counted clients just before line.
// Up to Android 13 that is the only way for a service to hear of a client.
func followsTick(file capture.File, line capture.Line) bool {
	return line.Callback && (strings.HasPrefix(line.Name, "lazy service after") ||
		strings.HasPrefix(line.Name, "peer get sleepy") && file.API <= 33)
}

// callsOwnEntry reports whether line goes to the service "manager", not to handle 0.
func callsOwnEntry(line capture.Line) bool {
	return strings.HasSuffix(line.Name, "on the service named manager")
}
