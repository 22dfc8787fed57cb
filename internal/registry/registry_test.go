package registry

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// model is the registry as one would write it if speed did not matter.
type model struct {
	t        *testing.T
	real     *Registry
	held     map[uint32]uint64 // cookies by handle, as the Holder was told
	services []modelService    // oldest first
	watches  []*Subscription
}

type modelService struct {
	name     string
	handle   uint32
	uid      uint32
	priority int32
}

func (m *model) Hold(handle uint32, cookie uint64) {
	require.NotContains(m.t, m.held, handle)
	m.held[handle] = cookie
}

func (m *model) Drop(handle uint32, cookie uint64) {
	require.Equal(m.t, cookie, m.held[handle])
	delete(m.held, handle)
}

func TestAgainstAModel(t *testing.T) {
	for seed := range uint64(20) {
		m := &model{t: t, held: map[uint32]uint64{}}
		m.real = New(m)
		random := rand.New(rand.NewPCG(seed, 0))
		for range 500 {
			m.step(random)
			m.compare(random)
		}
	}
}

func (m *model) step(random *rand.Rand) {
	name, handle, uid := NameFromText(fmt.Sprint("n", random.IntN(25))), 1+random.Uint32N(12), random.Uint32N(3)
	at := slices.IndexFunc(m.services, func(s modelService) bool { return s.name == name.Text })
	switch action := random.IntN(10); {
	case action < 5:
		s := modelService{name.Text, handle, uid, random.Int32N(4)}
		m.real.Put(name, &Ref{Handle: handle}, Registration{Owner: Owner{UID: uid}, Priority: s.priority})
		if at < 0 {
			m.services = append(m.services, s)
		} else {
			m.services[at] = s
		}
	case action == 5 && at >= 0:
		m.real.Remove(m.real.Service(name))
		m.services = slices.Delete(m.services, at, at+1)
	case action == 6:
		who := Subscriber{Kind: Kind(random.IntN(int(kinds))), Name: name}
		who.Caller.UID = uid
		m.watches = append(m.watches, m.real.Subscribe(who, Ref{Handle: handle}))
	case action == 7 && len(m.watches) > 0:
		i := random.IntN(len(m.watches))
		m.real.Unsubscribe(m.watches[i])
		m.watches = slices.Delete(m.watches, i, i+1)
	case action == 8:
		m.real.Bury(m.held[handle], func(*Service) {})
		m.services = slices.DeleteFunc(m.services, func(s modelService) bool { return s.handle == handle })
		m.watches = slices.DeleteFunc(m.watches, func(s *Subscription) bool { return s.Node.Handle == handle })
	default: // the notice of an earlier binder with this handle
		m.real.Bury(m.held[handle]^1<<32, func(*Service) { m.t.Fatal("a stale notice removed a service") })
	}
}

func (m *model) compare(random *rand.Rand) {
	var got []modelService
	for s := range m.real.Services() {
		got = append(got, modelService{s.Name.Text, s.Node.Handle, s.Owner.UID, s.Priority})
		require.Same(m.t, s, m.real.Lookup([]byte(s.Name.Key)))
	}
	require.True(m.t, slices.Equal(m.services, got), "%v, not %v", got, m.services)

	needed, names, ofRoot, watchesOfRoot := map[uint32]bool{}, []string{}, 0, 0
	for _, s := range m.services {
		needed[s.handle], names = true, append(names, s.name)
		if s.uid == 0 {
			ofRoot++
		}
	}
	for _, s := range m.watches {
		needed[s.Node.Handle] = true
		require.True(m.t, slices.Contains(slices.Collect(m.real.Subscribers(s.Kind, s.Name)), s))
		if s.Caller.UID == 0 {
			watchesOfRoot++
		}
	}
	require.Equal(m.t, slices.Sorted(maps.Keys(needed)), slices.Sorted(maps.Keys(m.held)))
	all, own := m.real.CountServices(Owner{UID: 0})
	allWatches, ownWatches := m.real.CountSubscriptions(Owner{UID: 0})
	require.Equal(m.t, []int{len(m.services), ofRoot, len(m.watches), watchesOfRoot}, []int{all, own, allWatches, ownWatches})

	slices.Sort(names)
	require.True(m.t, slices.EqualFunc(names, m.real.Sorted(), func(name string, s *Service) bool { return name == s.Name.Text }))
	for range 3 {
		m.compareNth(random.IntN(len(m.services)+2)-1, Mask{Bits: random.Int32N(4), All: random.IntN(5) == 0})
	}
}

func (m *model) compareNth(index int, mask Mask) {
	var selected []string
	for _, s := range slices.Backward(m.services) {
		if mask.All || s.priority&mask.Bits != 0 {
			selected = append(selected, s.name)
		}
	}
	if got := m.real.Nth(index, mask); index < 0 || index >= len(selected) {
		require.Nil(m.t, got)
	} else {
		require.Equal(m.t, selected[index], got.Name.Text)
	}
}
