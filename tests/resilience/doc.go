// Package resilience tests that nothing takes the registry down: neither the
// death of the serving process nor any caller.
package resilience
