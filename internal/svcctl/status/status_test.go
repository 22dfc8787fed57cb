package status

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestProgramOfAReusedPID(t *testing.T) {
	pid, uid, ps := int32(os.Getpid()), uint32(os.Geteuid()), processes{}
	assert.Equal(t, os.Args[0], ps.program(pid, uid, time.Now()))
	assert.Empty(t, ps.program(pid, uid+1, time.Now()), "another user's")
	assert.Empty(t, ps.program(pid, uid, time.Now().Add(-24*time.Hour)), "started since")
	assert.Empty(t, ps.program(0, uid, time.Now()))
}

func TestSecondsText(t *testing.T) {
	for s, want := range map[seconds]string{0.9: "0s", 61: "1m01s", 3725: "1h02m", 90000: "1d01h"} {
		assert.Equal(t, want, s.String())
	}
}
