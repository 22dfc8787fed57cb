package bio

import "strconv"

// An ExceptionCode is the first word of an AIDL reply.
type ExceptionCode int32

// The exceptions of AIDL.
const (
	NoException          ExceptionCode = 0
	Security             ExceptionCode = -1
	BadParcelable        ExceptionCode = -2
	IllegalArgument      ExceptionCode = -3
	NullPointer          ExceptionCode = -4
	IllegalState         ExceptionCode = -5
	NetworkMainThread    ExceptionCode = -6
	UnsupportedOperation ExceptionCode = -7
	ServiceSpecific      ExceptionCode = -8
	Parcelable           ExceptionCode = -9
)

// These two are no failures: each announces a block that Java services put in
// front of their reply.
const (
	hasAppOpsHeader ExceptionCode = -127
	hasReplyHeader  ExceptionCode = -128
)

var exceptionNames = [...]string{
	"NONE", "SECURITY", "BAD_PARCELABLE", "ILLEGAL_ARGUMENT", "NULL_POINTER", "ILLEGAL_STATE",
	"NETWORK_MAIN_THREAD", "UNSUPPORTED_OPERATION", "SERVICE_SPECIFIC", "PARCELABLE",
}

func (c ExceptionCode) String() string {
	if c <= NoException && c >= Parcelable {
		return exceptionNames[-c]
	}
	return "exception " + strconv.Itoa(int(c))
}

// An Exception is the header of an AIDL reply. The zero value means success.
type Exception struct {
	Code        ExceptionCode
	Message     string
	ServiceCode int32 // with ServiceSpecific
}

// Exception writes the header of a reply.
func (w *Writer) Exception(e Exception) {
	w.Int32(int32(e.Code))
	if e.Code == NoException {
		return
	}
	w.Text(e.Message)
	w.Int32(0) // no stack trace
	switch e.Code {
	case ServiceSpecific:
		w.Int32(e.ServiceCode)
	case Parcelable:
		w.EndSized(w.BeginSized())
	}
}

// Exception reads the header of a reply.
func (r *Reader) Exception() Exception {
	code := ExceptionCode(r.Int32())
	if code == hasAppOpsHeader {
		r.skipHeader()
		code = ExceptionCode(r.Int32())
	}
	if code == hasReplyHeader {
		r.skipHeader()
		code = NoException
	}
	if code == NoException {
		return Exception{}
	}
	e := Exception{Code: code}
	if !r.SkipNull() {
		e.Message = r.Text()
	}
	// Before Android 9 there is no word for the stack trace.
	if r.Remaining() >= 8 || code != ServiceSpecific && r.Remaining() >= 4 {
		r.skipHeader()
	}
	if code == ServiceSpecific {
		e.ServiceCode = r.Int32()
	}
	return e
}

// skipHeader skips a block whose size counts its own word, or is 0 for none.
func (r *Reader) skipHeader() {
	if size := int(r.Int32()); size != 0 {
		r.Raw(size - 4)
	}
}
