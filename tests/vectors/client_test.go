package vectors_test

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

const serviceDescriptor = "test.IService"

// clientLines is how many lines are requests that the client can make, or
// callbacks. The rest are those that clientSends leaves out.
const clientLines = 1289

// neverSent are parts of the names of requests that the client has no way to write.
var neverSent = []string{
	"malformed:", "unknown code", "one-way check", "sent one-way", "bctest checks", "bctest adds",
	"null callback", "registerClientCallback null", "tryUnregisterService null",
	"no binder at all", "check a null string", "check with ", "negative index",
	"API 28 dump priority word", "API 28 priority filter word", "without the priority word",
}

// clientSends also leaves out the lookups that have a newer form in the release.
func clientSends(release *dialect.Release, line capture.Line) bool {
	return line.Code <= dialect.LastCallCode &&
		!slices.ContainsFunc(neverSent, func(part string) bool { return strings.Contains(line.Name, part) }) &&
		(line.Method != "getService" || release.Code(dialect.GetService2) == 0) &&
		(line.Method != "checkService" || release.Code(dialect.CheckService2) == 0)
}

// checks make the client send a line, or receive it.
var checks = map[string]func(*script, capture.Line){
	"getService":                 (*script).checkLookUp,
	"getService2":                (*script).checkLookUp,
	"checkService":               (*script).checkLookUp,
	"checkService2":              (*script).checkLookUp,
	"addService":                 (*script).checkAdd,
	"listServices":               (*script).checkList,
	"isDeclared":                 (*script).checkIsDeclared,
	"getDeclaredInstances":       (*script).checkDeclaredList,
	"getUpdatableNames":          (*script).checkDeclaredList,
	"updatableViaApex":           (*script).checkApex,
	"getConnectionInfo":          (*script).checkConnectionInfo,
	"getServiceDebugInfo":        (*script).checkDebugInfo,
	"registerForNotifications":   (*script).checkWatch,
	"unregisterForNotifications": (*script).checkEndOfWatch,
	"onRegistration":             (*script).checkRegistration,
	"registerClientCallback":     alone((*script).checkLazyAdd),
	"tryUnregisterService":       alone((*script).checkLeaving),
	"onClients":                  alone((*script).checkClients),
}

func TestHostClientSpeaksAsRecorded(t *testing.T) {
	checked := 0
	for _, file := range capture.Files {
		t.Run(file.Name, func(t *testing.T) {
			s := newScript(t, file, file.Lines(t))
			for _, line := range s.lines {
				if clientSends(s.release, line) {
					require.Contains(t, checks, line.Method, line)
					checks[line.Method](s, line)
					checked++
				}
			}
		})
	}
	assert.Equal(t, clientLines, checked)
}

// about runs a method whose one argument is the name in line.
func about[T any](s *script, line capture.Line, method func(context.Context, string) (T, error)) (T, error) {
	call := begin(func() (T, error) { return method(s.t.Context(), nameIn(s.file, line.Request)) })
	s.expect(line)
	return call.result(s.t)
}

func (s *script) checkLookUp(line capture.Line) {
	method := s.sm.CheckService
	if strings.HasPrefix(line.Method, "get") {
		method = s.sm.GetService
	}
	obj, err := about(s, line, method)
	if strings.Contains(line.Name, "declared with an accessor") {
		require.ErrorIs(s.t, err, client.ErrNotFound, line)
		require.ErrorContains(s.t, err, "through an accessor", line)
		if line.Method != "getService2" {
			return
		}
		obj, err = about(s, line, s.sm.GetAccessor)
	}
	if len(line.Reply.Offsets) == 0 {
		require.ErrorIs(s.t, err, client.ErrNotFound, line)
		return
	}
	require.NoError(s.t, err, line)
	s.requireObject(line, line.Reply, obj)
}

func (s *script) checkAdd(line capture.Line) {
	name, object := line.Request.Text(arguments(s.file, line.Request))
	var service *binder.Object
	if len(line.Request.Offsets) != 0 {
		service = binder.NewObject(serviceDescriptor, nil, binder.WithStability(stabilityAt(s.file, line.Request, object)))
	}
	var options []client.AddOption
	end := len(line.Request.Data)
	if s.file.API >= 28 {
		end -= 4
		options = append(options, client.WithDumpPriority(client.DumpPriority(line.Request.Int32(end))))
	}
	if line.Request.Int32(end-4) != 0 {
		options = append(options, client.AllowIsolated())
	}
	call := begin(func() (*binder.Object, error) { return nil, s.sm.AddService(s.t.Context(), name, service, options...) })
	s.expect(line, serviceDescriptor)
	_, err := call.result(s.t)
	s.requireOutcome(line, err)
}

func (s *script) checkList(line capture.Line) {
	mask := client.DumpAll
	if s.file.API >= 28 {
		mask = client.DumpPriority(line.Request.Int32(len(line.Request.Data) - 4))
	}
	call := begin(func() ([]string, error) { return s.sm.ListServicesByPriority(s.t.Context(), mask) })
	var want []string
	if s.file.Legacy() {
		want = s.listByIndex(line)
	} else {
		s.expect(line)
		want = textsIn(line.Reply)
	}
	names, err := call.result(s.t)
	require.NoError(s.t, err, line)
	require.Equal(s.t, want, names, line)
}

// listByIndex makes up the names before the recorded index, and ends the list after it.
func (s *script) listByIndex(line capture.Line) []string {
	names := []string{}
	for i := range int(line.Request.Int32(arguments(s.file, line.Request))) {
		names = append(names, strconv.Itoa(i))
		s.answer(listed(names[i]))
	}
	s.expect(line)
	if len(names) == 0 && s.file.API < 28 && (line.Reply.Status || len(line.Reply.Data) == 4) {
		defer s.answer(endOfList) // The client asks whether this is Android 9.
	}
	if line.Reply.Status {
		return names
	}
	s.answer(endOfList)
	if len(line.Reply.Data) == 4 { // The name overflowed: the client goes on without it.
		return names
	}
	name, _ := line.Reply.Text(0)
	return append(names, name)
}

// textsIn decodes a reply that holds an array of strings.
func textsIn(reply capture.Message) []string {
	texts, offset := make([]string, reply.Int32(4)), 8
	for i := range texts {
		texts[i], offset = reply.Text(offset)
	}
	return texts
}

func (s *script) checkIsDeclared(line capture.Line) {
	declared, err := about(s, line, s.sm.IsDeclared)
	require.NoError(s.t, err, line)
	require.Equal(s.t, line.Reply.Int32(4) == 1, declared, line)
}

func (s *script) checkDeclaredList(line capture.Line) {
	method := s.sm.GetDeclaredInstances
	if line.Method == "getUpdatableNames" {
		method = s.sm.GetUpdatableNames
	}
	names, err := about(s, line, method)
	require.NoError(s.t, err, line)
	require.Equal(s.t, textsIn(line.Reply), names, line)
}

func (s *script) checkApex(line capture.Line) {
	want := map[string]string{"updatableViaApex in an APEX": "com.android.hello"}
	apex, err := about(s, line, s.sm.UpdatableViaApex)
	require.NoError(s.t, err, line)
	require.Equal(s.t, want[line.Name], apex, line)
}

func (s *script) checkConnectionInfo(line capture.Line) {
	want := map[string]*client.ConnectionInfo{"getConnectionInfo with an address": {IPAddress: "127.0.0.1", Port: 5000}}
	info, err := about(s, line, s.sm.GetConnectionInfo)
	require.NoError(s.t, err, line)
	require.Equal(s.t, want[line.Name], info, line)
}

func (s *script) checkDebugInfo(line capture.Line) {
	want := make([]client.ServiceDebugInfo, line.Reply.Int32(4))
	for i, offset := 0, 8; i < len(want); i, offset = i+1, offset+4 {
		want[i].Name, offset = line.Reply.Text(offset + 8)
		want[i].PID = line.Reply.Int32(offset)
	}
	call := begin(func() ([]client.ServiceDebugInfo, error) { return s.sm.GetServiceDebugInfo(s.t.Context()) })
	s.expect(line)
	services, err := call.result(s.t)
	require.NoError(s.t, err, line)
	require.Equal(s.t, want, services, line)
}
