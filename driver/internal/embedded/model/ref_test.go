package model

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

func TestOwnerHearsWhenTheLastReferencesGo(t *testing.T) {
	w := newWorld(t)
	owner, handle := w.publish(0)
	w.manager.write(word(abi.BCIncRefs, handle), word(abi.BCRelease, handle))
	owner.expect(abi.BRRelease)

	w.manager.write(word(abi.BCAcquire, handle))
	w.manager.call(handle, 0)
	w.manager.expect(failedReply) // a weak handle cannot be made strong

	w.manager.write(word(abi.BCDecRefs, handle))
	owner.expect(abi.BRDecRefs)
	assert.Equal(t, 1, w.ledger.Used(quota.Nodes))
}

func TestDeathOfAHolderReleases(t *testing.T) {
	w := newWorld(t)
	owner, _ := w.publish(0)
	w.manager.process.Close()
	owner.expect(abi.BRRelease, abi.BRDecRefs)
}

func TestHandlesAreTheLowestFree(t *testing.T) {
	w := newWorld(t)
	for want := uint32(1); want <= 130; want++ {
		_, handle := w.publish(0)
		require.Equal(t, want, handle)
	}
	client := w.open()
	assert.Equal(t, []uint32{1, 2, 1}, []uint32{client.get(100), client.get(3), client.get(100)})

	w.manager.write(word(abi.BCRelease, 70), word(abi.BCRelease, 2))
	for _, want := range []uint32{2, 70, 131} {
		_, handle := w.publish(0)
		assert.Equal(t, want, handle)
	}
}

func TestStrongCountIncludesTemporaryHolds(t *testing.T) {
	w := newWorld(t)
	owner, handle := w.publish(0)
	count := func() int {
		n, errno := w.manager.process.StrongCount(handle)
		require.Zero(t, errno)
		return n
	}
	assert.Equal(t, 1, count())
	client := w.open()
	client.get(handle)
	client.get(handle)
	assert.Equal(t, 2, count(), "one for each process")

	w.manager.call(handle, abi.OneWay, handleObject(handle))
	assert.Equal(t, 4, count(), "and the call, and the object in it")
	call := owner.expect(incoming)
	assert.EqualValues(t, 7, call.target)
	assert.Equal(t, bio.FlatObject{Type: bio.TypeBinder, Value: 7, Cookie: 8}, call.objects[0])
	owner.write(owner.freeLast())
	assert.Equal(t, 2, count())
}

func TestDeathNotices(t *testing.T) {
	link, unlink := deathCommand(abi.BCRequestDeath, 1, 5), deathCommand(abi.BCClearDeath, 1, 5)
	done := long(abi.BCDeadBinderDone, 5)
	for name, test := range map[string]func(manager *actor, kill func()){
		"one link a handle": func(m *actor, kill func()) {
			m.write(link, deathCommand(abi.BCRequestDeath, 1, 6), deathCommand(abi.BCClearDeath, 1, 6))
			kill()
			assert.EqualValues(m.t, 5, m.expect(abi.BRDeadBinder).cookie)
		},
		"already dead": func(m *actor, kill func()) {
			kill()
			m.write(link)
			m.expect(abi.BRDeadBinder)
			m.write(done, unlink)
			m.expect(abi.BRClearDeathDone)
		},
		"cleared in time": func(m *actor, kill func()) {
			m.write(link, unlink)
			kill()
			m.expect(abi.BRClearDeathDone)
		},
		"cleared too late": func(m *actor, kill func()) {
			m.write(link)
			kill()
			m.write(unlink)
			m.expect(abi.BRDeadBinder)
			m.expect()
			m.write(done)
			m.expect(abi.BRClearDeathDone)
		},
		"released with its handle": func(m *actor, kill func()) {
			m.write(link)
			kill()
			m.write(word(abi.BCRelease, 1))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			owner, _ := w.publish(0)
			test(w.manager, owner.process.Close)
			w.manager.expect()
		})
	}
}

func TestWeakLinkOnHandleZero(t *testing.T) {
	w := newWorld(t)
	client := w.open()
	client.write(word(abi.BCIncRefs, 0), deathCommand(abi.BCRequestDeath, 0, 5))
	w.manager.process.Close()
	assert.EqualValues(t, 5, client.loop().expect(abi.BRDeadBinder).cookie)
}
