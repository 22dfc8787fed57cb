// Package osthread tells whether a goroutine is locked to its thread, which the
// runtime knows and has no function for.
//
// The runtime's record of a thread has a word that names the goroutine locked to
// it. No layout is assumed: the word is found by locking and unlocking, and where
// that shows none, every goroutine counts as locked.
package osthread

import (
	"runtime"
	"slices"
	"sync"
	_ "unsafe" // for go:linkname
)

// A record is the start of the runtime's, which is more than twice as long.
type record [96]uintptr

// The runtime keeps this name and signature for other packages: go.dev/issue/67401.
//
//go:linkname current runtime.getm
func current() *record

// MayBeLocked is false only if the calling goroutine is not locked to its thread.
//
//go:norace
func MayBeLocked() bool {
	word := lockWord()
	if word < 0 {
		return true
	}
	// A goroutine that is not locked may move, and see another's lock.
	thread := current()
	return thread[word] != 0 && thread == current()
}

var lockWord = sync.OnceValue(func() int {
	found := make(chan int)
	go func() { // which starts unlocked
		word := -1
		for tries := 10; word < 0 && tries > 0; tries-- {
			word = findLockWord(observe())
		}
		found <- word
	}()
	return <-found
})

//go:norace
func observe() (locked, unlocked record) {
	runtime.LockOSThread()
	thread := current()
	locked = *thread
	runtime.UnlockOSThread()
	return locked, *thread
}

// findLockWord looks for the one word that unlocking clears, and that until then
// equals a word that stays: the running goroutine. It returns -1 otherwise.
func findLockWord(locked, unlocked record) int {
	found := -1
	for i, goroutine := range locked {
		if goroutine == 0 || unlocked[i] != 0 {
			continue
		}
		if running := slices.Index(unlocked[:], goroutine); running >= 0 && locked[running] == goroutine {
			if found >= 0 {
				return -1
			}
			found = i
		}
	}
	return found
}
