package client

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

var errBehindAccessor = fmt.Errorf("%w: %w", ErrNotFound, dialect.ErrBehindAccessor)

// CheckService returns the service with this name, or [ErrNotFound]. The caller
// releases it. If the manager answers with an accessor, the service is reached
// through that; while it cannot be, the error matches ErrNotFound and says why.
func (sm *ServiceManager) CheckService(ctx context.Context, name string) (*binder.Object, error) {
	obj, err := sm.lookUp(ctx, dialect.CheckService2, dialect.CheckService, dialect.UnionService, name)
	return obj, describe(err, "check service", name)
}

// GetService is CheckService, except that a miss makes the manager start the
// service if it is a lazy one. It does not wait for that; WaitForService does.
func (sm *ServiceManager) GetService(ctx context.Context, name string) (*binder.Object, error) {
	obj, err := sm.get(ctx, name)
	return obj, describe(err, "get service", name)
}

func (sm *ServiceManager) get(ctx context.Context, name string) (*binder.Object, error) {
	return sm.lookUp(ctx, dialect.GetService2, dialect.GetService, dialect.UnionService, name)
}

// GetAccessor returns the android.os.IAccessor that brokers socket connections
// to a service whose VINTF entry names one (from Android 15 QPR1), or
// [ErrNotFound]. The other lookups connect through it by themselves.
func (sm *ServiceManager) GetAccessor(ctx context.Context, name string) (*binder.Object, error) {
	obj, err := sm.lookUp(ctx, dialect.GetService2, dialect.GetService, dialect.UnionAccessor, name)
	return obj, describe(err, "get accessor of", name)
}

// lookUp uses the newer of two methods where the manager has it.
func (sm *ServiceManager) lookUp(ctx context.Context, newer, older dialect.Method, wanted int32, name string) (*binder.Object, error) {
	var obj *binder.Object
	var kind int32
	err := sm.do(ctx, func(s *session) error {
		method := newer
		// A release with no accessors says so by lacking the newer method.
		if s.release.Code(method) == 0 && (wanted != dialect.UnionAccessor || s.release.HasAccessors()) {
			method = older
		}
		args := func(p *binder.Parcel) { p.WriteString(name) }
		if s.release.Legacy && method != dialect.GetService2 {
			return s.callLegacy(ctx, method, args, func(p *binder.Parcel) {
				if p.Remaining() > 4 { // a miss is one word
					obj = p.ReadObject()
				}
			})
		}
		fits := true
		err := s.call(ctx, method, args, func(p *binder.Parcel) { obj, kind, fits = s.readService(p, s.release.Result(method)) })
		if !fits {
			return fmt.Errorf("%w: the reply is not one of %v", binder.ErrBadType, s.release)
		}
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case kind == wanted && obj != nil:
		return obj, nil
	}
	if kind != dialect.UnionAccessor || wanted == kind {
		obj.Release()
		return nil, ErrNotFound
	}
	if obj == nil {
		return nil, fmt.Errorf("%w, which is not registered", errBehindAccessor)
	}
	obj, err = through(ctx, obj, name)
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return obj, err
}

// readService reads nothing from a result that has the size of another shape.
func (s *session) readService(p *binder.Parcel, shape dialect.Result) (obj *binder.Object, kind int32, fits bool) {
	sent, known := dialect.ResultOfSize(p.Remaining())
	if known = known && !s.overRPC; known && (sent == dialect.BareBinder) != (shape == dialect.BareBinder) {
		return nil, 0, false
	}
	if shape != dialect.BareBinder {
		if !p.ReadBool() {
			return nil, dialect.UnionService, true
		}
		kind = p.ReadInt32()
	}
	switch {
	case kind == dialect.UnionService && known && sent != shape: // an accessor never has metadata
		return nil, 0, false
	case shape != dialect.UnionMetadata || kind != dialect.UnionService:
		obj = p.ReadObject()
	case p.ReadBool():
		p.ReadSized(func() { obj = p.ReadObject() })
	}
	return obj, kind, true
}

// A DumpPriority is a set of bits by which dumpsys selects services. Managers
// before Android 9 ignore it.
type DumpPriority int32

// The bits.
const (
	DumpCritical DumpPriority = 1
	DumpHigh     DumpPriority = 2
	DumpNormal   DumpPriority = 4
	DumpDefault  DumpPriority = 8
	DumpAll      DumpPriority = 15
	DumpProto    DumpPriority = 16 // the service can dump protocol buffers
)

// ListServices returns the registered names: sorted, or before Android 11 the
// newest first. Those older managers answer a caller that may not list with an
// empty list.
func (sm *ServiceManager) ListServices(ctx context.Context) ([]string, error) {
	return sm.ListServicesByPriority(ctx, DumpAll)
}

// ListServicesByPriority lists the services that have one of the bits in mask.
func (sm *ServiceManager) ListServicesByPriority(ctx context.Context, mask DumpPriority) ([]string, error) {
	var names []string
	err := sm.do(ctx, func(s *session) (err error) {
		if s.release.Legacy {
			if names, err = s.listByIndex(ctx, mask); err == nil && len(names) == 0 && !s.release.Priorities {
				err = s.confirmEmpty(ctx)
			}
			return err
		}
		return s.call(ctx, dialect.ListServices,
			func(p *binder.Parcel) { p.WriteInt32(int32(mask)) },
			func(p *binder.Parcel) { names = readStrings(p) })
	})
	if err != nil {
		return nil, describe(err, "list services", "")
	}
	return names, nil
}

func (s *session) listByIndex(ctx context.Context, mask DumpPriority) ([]string, error) {
	names, seen := []string{}, map[string]bool{}
	for index := int32(0); ; index++ {
		var name string
		err := s.callLegacy(ctx, dialect.ListServices, func(p *binder.Parcel) {
			p.WriteInt32(index)
			if s.release.Priorities {
				p.WriteInt32(int32(mask))
			}
		}, func(p *binder.Parcel) {
			// Stock sends only the length of a name that overflows its buffer.
			if p.Remaining() != 4 {
				name = p.ReadString()
			}
		})
		switch {
		case errors.Is(err, binder.ErrPermissionDenied): // past the end
			return names, nil
		case err != nil:
			return nil, err
		case name != "" && !seen[name]: // an add shifts the indexes
			names, seen[name] = append(names, name), true
		}
	}
}

func readStrings(p *binder.Parcel) []string {
	list := make([]string, max(p.ReadLength(8), 0))
	for i := range list {
		list[i] = p.ReadString()
	}
	return list
}
