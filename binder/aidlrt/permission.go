package aidlrt

import (
	"context"
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
)

// A PermissionChecker decides for a stub whether a caller may use a method that
// has @EnforcePermission. It is asked from several goroutines at once.
type PermissionChecker interface {
	// CheckPermission reports whether caller holds a permission, such as
	// "android.permission.DEVICE_POWER". After an error the call is refused.
	CheckPermission(ctx context.Context, permission string, caller binder.Caller) (granted bool, err error)
}

// EnforceAll returns a [binder.ErrSecurity] exception unless the caller of method holds all the permissions.
func EnforceAll(ctx context.Context, checker PermissionChecker, method string, permissions ...string) error {
	for _, permission := range permissions {
		if err := EnforceAny(ctx, checker, method, permission); err != nil {
			return err
		}
	}
	return nil
}

// EnforceAny is EnforceAll for a caller who needs only one of them.
func EnforceAny(ctx context.Context, checker PermissionChecker, method string, permissions ...string) error {
	refuse := func(format string, args ...any) error {
		needs := method + " needs " + strings.Join(permissions, " or ")
		return &binder.Exception{Code: binder.ErrSecurity, Message: needs + fmt.Sprintf(format, args...)}
	}
	if checker == nil {
		return refuse(", and the service has no way to check: make its stub with New...StubWithChecker")
	}
	caller, _ := binder.CallerFrom(ctx)
	for _, permission := range permissions {
		granted, err := checker.CheckPermission(ctx, permission, caller)
		if err != nil {
			return refuse(", which could not be checked: %v", err)
		}
		if granted {
			return nil
		}
	}
	return refuse(", which uid %d does not hold", caller.UID)
}
