package dialect

import "github.com/go-svcmgr/servicemanager/internal/utf16le"

// NameFault says why the manager of r lets nobody add name with a request in the
// dialect of caller, or returns "".
func (r *Release) NameFault(name string, caller *Release) string {
	switch {
	case !ValidName(name) && (!caller.Legacy || name == "" || len(utf16le.Append(nil, name)) > 2*MaxNameLength):
		return "invalid name: " + NameRule
	case !r.Legacy && name == ManagerName:
		return "the name is the manager's own; choose another"
	}
	return ""
}
