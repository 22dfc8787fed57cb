// Package policy decides whether a caller may add, find or list services, and says
// why. It is for programs that run a manager with package svcmgr.
//
// A [Policy] has one method. The daemon's own checks are values of it, and [All]
// combines them with yours:
//
//	rules, err := policy.ReadRules("/etc/servicemanager/policy.toml", policy.RulesOptions{})
//	cfg := svcmgr.Config{Policy: policy.All{rules, policy.Ownership{}, policy.Func(mine)}}
//
// [Rules] is a file of rules, [SELinux] asks the kernel as Android's manager does,
// [AndroidUIDs] has Android's rules for apps, and [Ownership] keeps a name for the
// uid that added it. [Explain] puts a question to any policy, and gives the grounds.
//
// # What a policy may assume
//
// The manager caches no answer. It asks at every request, sometimes about two
// names, and again for each watcher that it is about to notify. So a policy may
// change its mind at any time, and should be as cheap as it wants lookups to be.
// A refusal takes nothing back: who has a service can go on calling it.
//
// A manager asks one question at a time, from its only thread, and answers nobody
// meanwhile. A policy must not block: not on the network, on another process, on
// a binder call, or on a method of that manager. Load what you need elsewhere, and
// swap it in. A policy that panics fails that one request.
//
// The policies of this package are safe for concurrent use, so several managers
// can share them.
package policy
