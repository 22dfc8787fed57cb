package bio

import (
	"math"
	"strconv"
)

// A Status is libbinder's status_t: how a transaction fared.
type Status int32

// The statuses that have a name.
const (
	OK                 Status = 0
	PermissionDenied   Status = -1
	NameNotFound       Status = -2
	NoMemory           Status = -12
	AlreadyExists      Status = -17
	NoInit             Status = -19
	BadValue           Status = -22
	DeadObject         Status = -32
	InvalidOperation   Status = -38
	NotEnoughData      Status = -61
	UnknownTransaction Status = -74
	BadIndex           Status = -75
	TimedOut           Status = -110
	UnknownError       Status = math.MinInt32
	BadType            Status = UnknownError + 1
	FailedTransaction  Status = UnknownError + 2
	FDsNotAllowed      Status = UnknownError + 7
	UnexpectedNull     Status = UnknownError + 8
	FrozenObject       Status = UnknownError + 9
)

var statusNames = map[Status]string{
	OK: "OK", PermissionDenied: "PERMISSION_DENIED", NameNotFound: "NAME_NOT_FOUND", NoMemory: "NO_MEMORY",
	AlreadyExists: "ALREADY_EXISTS", NoInit: "NO_INIT", BadValue: "BAD_VALUE", DeadObject: "DEAD_OBJECT",
	InvalidOperation: "INVALID_OPERATION", NotEnoughData: "NOT_ENOUGH_DATA",
	UnknownTransaction: "UNKNOWN_TRANSACTION", BadIndex: "BAD_INDEX", TimedOut: "TIMED_OUT",
	UnknownError: "UNKNOWN_ERROR", BadType: "BAD_TYPE", FailedTransaction: "FAILED_TRANSACTION",
	FDsNotAllowed: "FDS_NOT_ALLOWED", UnexpectedNull: "UNEXPECTED_NULL", FrozenObject: "FROZEN_OBJECT",
}

func (s Status) String() string {
	if name, ok := statusNames[s]; ok {
		return name
	}
	return "status " + strconv.Itoa(int(s))
}
