package vintf

import (
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// For returns o with the rules of a release. Nil means the newest.
func (o Options) For(r *dialect.Release) Options {
	if r != nil {
		o.API, o.Quarter = r.API, r.Quarter
	}
	return o
}
