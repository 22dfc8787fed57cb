package dialect

// AppID strips the Android user from a uid. Each user has a range of uids, in
// which the same rules hold.
func AppID(uid uint32) uint32 { return uid % 100_000 }

// IsApp reports whether uid is an app's, isolated or not.
func IsApp(uid uint32) bool { return AppID(uid) >= 10_000 }

// IsIsolated reports whether uid is that of an isolated process.
func (r *Release) IsIsolated(uid uint32) bool { return AppID(uid) >= r.FirstIsolated }
