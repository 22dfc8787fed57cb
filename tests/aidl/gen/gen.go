// Package gen holds, in its subdirectories, what aidl2go makes of ../testdata.
//
// Directory released is what the first release made of ../testdata/check/types.
// It must go on working as it is: never generate it again.
package gen

//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go -o api33 -package api33 ../testdata/api33 ../testdata/common
//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go -o api36 -package api36 ../testdata/api36 ../testdata/common
//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go -interface-version 3 -interface-hash abc ../testdata/check/types
//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go ../testdata/check/other ../testdata/check/names
//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go ../testdata/demo
//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go -o java -package java -java-nulls -strict -type demo.Ticket=Ticket -type demo.Clock.Alarm=Ticket ../testdata/demo
