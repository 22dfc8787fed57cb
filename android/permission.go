package android

import (
	"context"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
)

const (
	permissionService    = "permission"
	permissionDescriptor = "android.os.IPermissionController"
	checkPermissionCode  = 1
)

// A PermissionChecker asks Android's permission service, as native services do.
// It is what the stub of an interface with @EnforcePermission needs on a device.
// It keeps no answers, as permissions can be revoked, and is safe for concurrent use.
type PermissionChecker struct{ manager *client.ServiceManager }

// NewPermissionChecker returns a checker that finds the service with this manager.
func NewPermissionChecker(manager *client.ServiceManager) *PermissionChecker {
	return &PermissionChecker{manager}
}

// CheckPermission reports whether caller has a permission, such as
// "android.permission.DUMP". While the service is not running it fails, and does not wait.
// A caller without a uid has none.
func (c *PermissionChecker) CheckPermission(ctx context.Context, permission string, caller binder.Caller) (bool, error) {
	if caller.UID == binder.NoUID {
		return false, nil
	}
	granted := false
	service, err := c.manager.CheckService(ctx, permissionService)
	if err == nil {
		defer service.Release()
		err = service.Call(ctx, permissionDescriptor, checkPermissionCode, func(p *binder.Parcel) {
			p.WriteString(permission)
			p.WriteInt32(caller.PID)
			p.WriteUint32(caller.UID)
		}, func(p *binder.Parcel) { granted = p.ReadBool() })
	}
	if err != nil {
		return false, fmt.Errorf("android: checking the permission %s: %w", permission, err)
	}
	return granted, nil
}
