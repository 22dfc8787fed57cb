package vectors_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// firstLine returns the first line whose name starts so, of this method.
func (s *script) firstLine(method, name string) capture.Line {
	i := slices.IndexFunc(s.lines, func(l capture.Line) bool { return l.Method == method && strings.HasPrefix(l.Name, name) })
	require.GreaterOrEqual(s.t, i, 0, "%s has no %s line named %q", s.file.Name, method, name)
	return s.lines[i]
}

// watch begins a watch of the name in line, which ends at its first result.
func (s *script) watch(ctx context.Context, line capture.Line) *pending[*binder.Object] {
	return begin(func() (*binder.Object, error) {
		for obj, err := range s.sm.Watch(ctx, nameIn(s.file, line.Request)) {
			return obj, err
		}
		return nil, errors.New("the watch ended without a result")
	})
}

func (s *script) checkWatch(line capture.Line) {
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	watch := s.watch(ctx, line)
	s.expect(line, dialect.ServiceCallbackDescriptor)
	if !succeeded(line.Reply) {
		_, err := watch.result(s.t)
		s.requireOutcome(line, err)
		return
	}
	cancel()
	s.accept(dialect.UnregisterForNotifications)
	_, err := watch.result(s.t)
	require.ErrorIs(s.t, err, context.Canceled, line)
}

// The client has nobody to tell of a refusal here, so any reply ends the watch.
func (s *script) checkEndOfWatch(line capture.Line) {
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	watch := s.watch(ctx, line)
	s.accept(dialect.RegisterForNotifications)
	cancel()
	s.expect(line, dialect.ServiceCallbackDescriptor)
	_, err := watch.result(s.t)
	require.ErrorIs(s.t, err, context.Canceled, line)
}

func (s *script) checkRegistration(line capture.Line) {
	watch := s.watch(s.t.Context(), line)
	callback := s.accept(dialect.RegisterForNotifications).Objects[0]
	s.callBack(callback, line, withOwnObjects(line.Request))
	require.Equal(s.t, callback, s.accept(dialect.UnregisterForNotifications).Objects[0], line)
	obj, err := watch.result(s.t)
	require.NoError(s.t, err, line)
	s.requireObject(line, line.Request, obj)
}

// alone gives a check a client of its own, as lazy services leave together.
func alone(check func(*script, capture.Line)) func(*script, capture.Line) {
	return func(s *script, line capture.Line) {
		s.t.Run(strconv.Itoa(line.Number), func(t *testing.T) { check(newScript(t, s.file, s.lines), line) })
	}
}

// beginLazy returns once the client has added a lazy service as a stock one does.
func (s *script) beginLazy(name string) *pending[<-chan struct{}] {
	call := begin(func() (<-chan struct{}, error) {
		return s.sm.AddLazyService(s.t.Context(), name, binder.NewObject(serviceDescriptor, nil))
	})
	if name == "sleepy" {
		s.expect(s.firstLine("addService", "peer lazy sleepy"), serviceDescriptor)
	} else {
		s.accept(dialect.AddService)
	}
	return call
}

func (s *script) checkLazyAdd(line capture.Line) {
	call := s.beginLazy(nameIn(s.file, line.Request))
	s.expect(line, serviceDescriptor, dialect.ClientCallbackDescriptor)
	_, err := call.result(s.t)
	s.requireOutcome(line, err)
}

// A lazyService is one that the client has added.
type lazyService struct {
	*script
	service, callback identity
	idle              <-chan struct{}
}

func (s *script) addLazy(name string) lazyService {
	call := s.beginLazy(name)
	objects := s.accept(dialect.RegisterClientCallback).Objects
	idle, err := call.result(s.t)
	require.NoError(s.t, err)
	return lazyService{s, objects[0], objects[1], idle}
}

func (l lazyService) tell(onClients capture.Line) {
	l.callBack(l.callback, onClients, parcel{Message: onClients.Request, Objects: []identity{l.service}})
}

// requireStays waits until the client is done with the callback, whose buffer
// refers to the service. It cannot be while it waits for leave to go.
func (l lazyService) requireStays(line capture.Line) {
	rig.Eventually(l.t, "the callback to return", func() bool {
		require.Empty(l.t, l.requests, "%s: the service tries to leave", line)
		count, err := l.manager.conn.StrongCount(uint32(l.service.Pointer))
		require.NoError(l.t, err)
		return count == 1
	})
	select {
	case <-l.idle:
		l.t.Fatalf("%s: the service has left", line)
	default:
	}
}

func (s *script) checkLeaving(line capture.Line) {
	l := s.addLazy(nameIn(s.file, line.Request))
	l.tell(s.firstLine("onClients", "lazy service after"))
	s.expect(line, serviceDescriptor)
	// UNSUPPORTED_OPERATION says that the name is another process's: no client can come.
	if succeeded(line.Reply) || binder.ExceptionCode(line.Reply.Int32(0)) == binder.ErrUnsupportedOperation {
		await(s.t, "the service to be idle", l.idle)
	} else {
		l.requireStays(line)
	}
}

func (s *script) checkClients(line capture.Line) {
	l := s.addLazy("sleepy")
	l.tell(line)
	if hasClients := line.Request.Int32(len(line.Request.Data)-4) == 1; hasClients {
		l.requireStays(line)
		return
	}
	s.accept(dialect.TryUnregisterService)
	await(s.t, "the service to be idle", l.idle)
}
