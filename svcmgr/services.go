package svcmgr

import (
	"context"
	"time"
)

// A Service is a registered name.
type Service struct {
	Name          string
	UID           uint32 // of the process that added it
	PID           int32
	Peer          string // over RPC; see [policy.Peer]
	Since         time.Time
	AllowIsolated bool
	Lazy          bool // it asked to hear of its clients, and will leave without them
}

// Services returns what is registered, by name. From Android 11 that includes the
// manager's own entry, "manager". It waits for Serve to have begun.
func (m *Manager) Services(ctx context.Context) ([]Service, error) {
	var services []Service
	err := m.do(ctx, func() {
		for _, s := range m.handler.registry.Sorted() {
			services = append(services, Service{
				Name: s.Name.Text, UID: s.Owner.UID, PID: s.Owner.PID, Peer: s.Owner.Peer, Since: s.Since,
				AllowIsolated: s.AllowIsolated, Lazy: m.handler.isLazy(s),
			})
		}
	})
	if err != nil {
		return nil, err
	}
	return services, nil
}
