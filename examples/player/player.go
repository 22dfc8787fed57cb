// Package player is a media player that shows a callback, a file descriptor and
// a service-specific error. The programs in server and client use the code generated here.
package player

//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go -package player IPlayer.aidl IListener.aidl

// Name is what the server registers as.
const Name = "example.player"
