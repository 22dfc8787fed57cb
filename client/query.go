package client

import (
	"context"
	"errors"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// ask calls a method that only AIDL managers have.
func (sm *ServiceManager) ask(ctx context.Context, method dialect.Method, subject string, args, results func(*binder.Parcel)) error {
	return describe(sm.do(ctx, func(s *session) error { return s.call(ctx, method, args, results) }), method.String(), subject)
}

func (sm *ServiceManager) askAbout(ctx context.Context, method dialect.Method, subject string, results func(*binder.Parcel)) error {
	return sm.ask(ctx, method, subject, func(p *binder.Parcel) { p.WriteString(subject) }, results)
}

// IsDeclared reports whether a VINTF manifest declares a name such as
// "android.hardware.light.ILights/default", running or not. From Android 11.
func (sm *ServiceManager) IsDeclared(ctx context.Context, name string) (declared bool, err error) {
	err = sm.askAbout(ctx, dialect.IsDeclared, name, func(p *binder.Parcel) { declared = p.ReadBool() })
	return declared, err
}

// GetDeclaredInstances returns the instances, such as "default", that the VINTF
// manifests declare for an interface. From Android 12.
func (sm *ServiceManager) GetDeclaredInstances(ctx context.Context, descriptor string) (instances []string, err error) {
	err = sm.askAbout(ctx, dialect.GetDeclaredInstances, descriptor, func(p *binder.Parcel) { instances = readStrings(p) })
	return instances, err
}

// UpdatableViaApex returns the APEX that can update a declared service, or "".
// From Android 12.
func (sm *ServiceManager) UpdatableViaApex(ctx context.Context, name string) (apex string, err error) {
	err = sm.askAbout(ctx, dialect.UpdatableViaApex, name, func(p *binder.Parcel) {
		if s := p.ReadNullableString(); s != nil {
			apex = *s
		}
	})
	return apex, err
}

// GetUpdatableNames returns the declared services that an APEX can update. From
// Android 14.
func (sm *ServiceManager) GetUpdatableNames(ctx context.Context, apex string) (names []string, err error) {
	err = sm.askAbout(ctx, dialect.GetUpdatableNames, apex, func(p *binder.Parcel) { names = readStrings(p) })
	return names, err
}

// ConnectionInfo is the network address of a service that runs elsewhere.
type ConnectionInfo struct {
	IPAddress string
	Port      int
}

// GetConnectionInfo returns the address that a VINTF manifest gives for a
// service, or nil if it gives none. From Android 13.
func (sm *ServiceManager) GetConnectionInfo(ctx context.Context, name string) (info *ConnectionInfo, err error) {
	err = sm.askAbout(ctx, dialect.GetConnectionInfo, name, func(p *binder.Parcel) {
		if p.ReadBool() {
			p.ReadSized(func() { info = &ConnectionInfo{IPAddress: p.ReadString(), Port: int(p.ReadInt32())} })
		}
	})
	return info, err
}

// ServiceDebugInfo says which process registered a name.
type ServiceDebugInfo struct {
	Name string
	PID  int32
}

// GetServiceDebugInfo describes every service, whatever its dump priority. From
// Android 12.
func (sm *ServiceManager) GetServiceDebugInfo(ctx context.Context) (services []ServiceDebugInfo, err error) {
	err = sm.ask(ctx, dialect.GetServiceDebugInfo, "", nil, func(p *binder.Parcel) {
		services = make([]ServiceDebugInfo, max(p.ReadLength(4), 0))
		for i := range services {
			if p.ReadBool() {
				p.ReadSized(func() { services[i] = ServiceDebugInfo{Name: p.ReadString(), PID: p.ReadInt32()} })
			}
		}
	})
	return services, err
}

// CheckServiceAccess reports whether another process may "add", "find" or "list",
// for a program that acts on its behalf. The answer is also false if this process
// may not, or if who has no security context. From Android 16 QPR1.
func (sm *ServiceManager) CheckServiceAccess(ctx context.Context, who binder.Caller, name, permission string) (allowed bool, err error) {
	err = sm.ask(ctx, dialect.CheckServiceAccess, name, func(p *binder.Parcel) {
		p.WriteBool(true)
		p.WriteSized(func() {
			p.WriteString(who.SecurityContext)
			p.WriteInt32(who.PID)
			p.WriteUint32(who.UID)
		})
		p.WriteString(name)
		p.WriteString(permission)
	}, func(p *binder.Parcel) { allowed = p.ReadBool() })
	if errors.Is(err, binder.ErrSecurity) {
		return false, nil
	}
	return allowed, err
}
