package vintf

// release orders Android's releases: ten times the API level, plus the quarterly release.
type release int

const newest release = 1 << 20

// The first release with each feature. Nothing on a device tells the quarterly
// releases of Android 14 apart, so API 34 stands for the last of them.
const (
	sinceManifests      release = 300
	sinceMaxLevel       release = 310
	sinceHeaderChecks   release = 310 // a fragment's type and target-level must agree with the rest
	sinceMinLevel       release = 340
	sinceVendorApexes   release = 340
	sinceNative         release = 340
	sinceDuplicateCheck release = 340
	sinceSystemApexes   release = 350
	sinceAccessors      release = 351
	sinceExclusive      release = 352
	sinceODMApexes      release = 360
)

// duplicateCheckSchema is the first schema version in which a name may be declared only once.
const duplicateCheckSchema = 6

func releaseOf(api, quarter int) release {
	if api == 0 {
		return newest
	}
	return release(10*api + quarter)
}
