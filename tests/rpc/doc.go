// Package rpc tests RPC binder between processes, network namespaces and drivers.
// What needs none of those is tested in the library's own package.
package rpc
