package androidtest

import (
	"fmt"
	"slices"
	"strings"
)

const (
	methods11 = "getService checkService addService listServices registerForNotifications unregisterForNotifications " +
		"isDeclared registerClientCallback tryUnregisterService"
	methods12 = methods11 + " getDeclaredInstances updatableViaApex getServiceDebugInfo"
	methods13 = methods12 + " getConnectionInfo"
	methods14 = methods13 + " getUpdatableNames"

	accessor = "AIDL::cpp::IAccessor::addConnection::cppClient"
	metadata = "_ZTVN7android2os19ServiceWithMetadataE"
)

// A Libbinder stands for the names in a libbinder.so. Lists are separated by spaces.
type Libbinder struct {
	Methods string
	Unions  string // the methods that return the Service union
	Others  string // other names and texts
}

// Libbinders has one for each interface, by the value of --api. They are not made
// from the table of dialects, which they are to check.
var Libbinders = map[string]Libbinder{
	"29":      {Others: "_ZN7android16BpServiceManager10addServiceERKNS_8String16ERKNS_2spINS_7IBinderEEEbi"},
	"30":      {Methods: methods11},
	"31":      {Methods: methods12, Others: "_ZN7android8internal9Stability8Category11debugStringEv"},
	"33":      {Methods: methods13},
	"34":      {Methods: methods14},
	"35-ap41": {methods14, "getService checkService", accessor},
	"35-qpr1": {methods14 + " getService2", "getService2 checkService", accessor},
	"35-qpr2": {methods14 + " getService2", "getService2 checkService", accessor + " " + metadata},
	"36":      {methods14 + " getService2 checkService2", "getService2 checkService2", accessor + " " + metadata},
}

// Symbols returns a file with the exported names of the manager's proxy.
func (l Libbinder) Symbols() string {
	const proxy, name = "_ZN7android2os16BpServiceManager", "RKNSt3__112basic_stringIcNS2_11char_traitsIcEENS2_9allocatorIcEEEE"
	return proxy + "C1ERKNS_2spINS_7IBinderEEE\x00" + l.file(func(method string) string {
		result := "PNS_2spINS_7IBinderEEE"
		if slices.Contains(strings.Fields(l.Unions), method) {
			result = "PNS0_7ServiceE"
		}
		return fmt.Sprintf("%s%d%sE%s%s", proxy, len(method), method, name, result)
	})
}

// TraceNames returns a file that exports nothing of the proxy.
func (l Libbinder) TraceNames() string {
	return l.file(func(method string) string { return "AIDL::cpp::IServiceManager::" + method + "::cppClient" })
}

func (l Libbinder) file(spell func(method string) string) string {
	names := strings.Fields(l.Others)
	for method := range strings.FieldsSeq(l.Methods) {
		names = append(names, spell(method))
	}
	return strings.Join(names, "\x00") + "\x00"
}
