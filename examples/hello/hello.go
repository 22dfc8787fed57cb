// Package hello is the smallest binder service: a register that holds one number.
// The programs in server and client use the code generated here.
package hello

//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go -package hello -short IHelloService.aidl

// Name is what the server registers as.
const Name = "hello"
