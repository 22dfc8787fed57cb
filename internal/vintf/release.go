package vintf

import "math"

// release orders Android's releases: ten times the API level, plus the quarterly release.
type release int

const newest release = 1 << 20

// The first release with each feature. Nothing on a device tells the quarterly
// releases of Android 14 apart, so API 34 stands for the last of them.
const (
	sinceManifests        release = 300
	sinceMaxLevel         release = 310
	sinceHeaderChecks     release = 310 // a fragment's type and target-level must agree with the rest
	sinceAIDLVersions     release = 310 // before, an AIDL entry's versions look like HIDL's, and are ignored
	sinceInterfaceChecks  release = 310 // before, a malformed <interface> is ignored
	sinceTextAfterComment release = 330
	sinceMinLevel         release = 340
	sinceVendorApexes     release = 340
	sinceNative           release = 340
	sinceDuplicateCheck   release = 340
	sinceFlatInstances    release = 340 // an <interface> means the same as <fqname>s
	sinceApexesBeforeODM  release = 350
	sinceSystemApexes     release = 350
	sinceAccessors        release = 351
	sinceODMApexes        release = 351
	sinceExclusive        release = 352
	sinceODMApexesLast    release = 360
)

// duplicateCheckSchema is the first schema version in which a name may be declared only once.
const duplicateCheckSchema = 6

func releaseOf(api, quarter int) release {
	if api == 0 {
		return newest
	}
	return release(10*api + quarter)
}

// newestSchema returns the highest major version of a manifest that the release reads.
func (r release) newestSchema() uint64 {
	switch {
	case r < 310:
		return 2
	case r < 330:
		return 4
	case r < 340:
		return 5
	case r < 352:
		return 8
	case r <= 360:
		return 9
	}
	return math.MaxUint64
}

// takesLevel is false for a level that Android 15 did not know, before its second quarterly release.
func (r release) takesLevel(level uint64) bool {
	return r < 350 || r > 351 || level <= 8 || level == 202404
}
