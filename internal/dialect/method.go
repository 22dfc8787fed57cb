package dialect

// Descriptors of the manager and of the callbacks that it calls.
const (
	ManagerDescriptor         = "android.os.IServiceManager"
	ServiceCallbackDescriptor = "android.os.IServiceCallback"
	ClientCallbackDescriptor  = "android.os.IClientCallback"
)

// CallbackCode is the code of the one method of either callback.
const CallbackCode = 1

// The interface of an accessor, which hands out sockets to a service.
const (
	AccessorDescriptor = "android.os.IAccessor"
	AddConnectionCode  = 1
	InstanceNameCode   = 2
)

// ManagerName is the name under which an AIDL manager lists itself.
const ManagerName = "manager"

// MaxNameLength is the length of the longest service name, in UTF-16 units.
const MaxNameLength = 127

// Codes that any binder answers, with no request header and no AIDL status.
const (
	LastCallCode     = 0x00ffffff // codes above this are meta transactions
	PingCode         = 0x5f504e47
	InterfaceCode    = 0x5f4e5446
	DumpCode         = 0x5f444d50
	SyspropsCode     = 0x5f535052
	ShellCommandCode = 0x5f434d44
	ExtensionCode    = 0x5f455854
	DebugPIDCode     = 0x5f504944
	SetRPCClientCode = 0x5f525043
	StartRecordCode  = 0x5f535244
	StopRecordCode   = 0x5f455244
)

// Bits of the priority word of addService, and of the mask of listServices.
const (
	PriorityCritical int32 = 1
	PriorityHigh     int32 = 2
	PriorityNormal   int32 = 4
	PriorityDefault  int32 = 8
	PriorityAll      int32 = 15
	PriorityProto    int32 = 16
	FlagLazy         int32 = 1 << 30
)

// Tags of the Service union.
const (
	UnionService  = 0
	UnionAccessor = 1
)

// A Method is a method of IServiceManager, whatever its code.
type Method uint8

// The methods. NoMethod stands for a code that a release does not have.
const (
	NoMethod Method = iota
	GetService
	GetService2
	CheckService
	CheckService2
	AddService
	ListServices
	RegisterForNotifications
	UnregisterForNotifications
	IsDeclared
	GetDeclaredInstances
	UpdatableViaApex
	GetUpdatableNames
	GetConnectionInfo
	RegisterClientCallback
	TryUnregisterService
	GetServiceDebugInfo
	CheckServiceAccess
)

var methods = [...]struct{ name, arguments string }{
	NoMethod:                   {"unknown", ""},
	GetService:                 {"getService", "s"},
	GetService2:                {"getService2", "s"},
	CheckService:               {"checkService", "s"},
	CheckService2:              {"checkService2", "s"},
	AddService:                 {"addService", "sbii"},
	ListServices:               {"listServices", "i"},
	RegisterForNotifications:   {"registerForNotifications", "sb"},
	UnregisterForNotifications: {"unregisterForNotifications", "sb"},
	IsDeclared:                 {"isDeclared", "s"},
	GetDeclaredInstances:       {"getDeclaredInstances", "s"},
	UpdatableViaApex:           {"updatableViaApex", "s"},
	GetUpdatableNames:          {"getUpdatableNames", "s"},
	GetConnectionInfo:          {"getConnectionInfo", "s"},
	RegisterClientCallback:     {"registerClientCallback", "sbb"},
	TryUnregisterService:       {"tryUnregisterService", "sb"},
	GetServiceDebugInfo:        {"getServiceDebugInfo", ""},
	CheckServiceAccess:         {"checkServiceAccess", "pss"},
}

func (m Method) String() string { return methods[m].name }

// IsLookup reports whether m returns a service.
func (m Method) IsLookup() bool { return GetService <= m && m <= CheckService2 }

// Arguments describes the AIDL form of m: s is a string, b a binder, i a word and
// p a parcelable.
func (m Method) Arguments() string { return methods[m].arguments }

// ValidName reports whether an AIDL manager accepts name. The C managers accept
// any characters.
func ValidName(name string) bool {
	for i := range len(name) {
		switch c := name[i]; {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9':
		case c == '_', c == '-', c == '.', c == '/':
		default:
			return false
		}
	}
	return len(name) >= 1 && len(name) <= MaxNameLength
}

// NameRule describes ValidName to a person.
const NameRule = "a name is 1 to 127 of A-Z a-z 0-9 _ - . /"
