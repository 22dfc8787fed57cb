package behaviour

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

var distinctReleases = []string{"27", "28", "29", "30", "31", "33", "34", "35-ap41", "35-qpr1", "35-qpr2", "36"}

// askEverything checks each answer that it gets, and returns the errors.
func (w *world) askEverything(sm *client.ServiceManager) (errs []error) {
	t := w.t
	answered := func(err error) bool {
		if err != nil && !errors.Is(err, errors.ErrUnsupported) {
			errs = append(errs, err)
		}
		return err == nil
	}
	if names, err := sm.ListServices(w.ctx); answered(err) {
		assert.Contains(t, names, "present")
	}
	for _, lookUp := range []func(string) (*binder.Object, error){
		func(name string) (*binder.Object, error) { return sm.CheckService(w.ctx, name) },
		func(name string) (*binder.Object, error) { return sm.GetService(w.ctx, name) },
	} {
		if found, err := lookUp("present"); answered(err) {
			found.Release()
		}
	}
	if infos, err := sm.GetServiceDebugInfo(w.ctx); answered(err) {
		assert.NotEmpty(t, infos)
	}
	if answered(sm.AddService(w.ctx, "added", newSubject().object)) {
		w.get("added")
	}
	return errs
}

func TestHostWrongReleaseIsNamed(t *testing.T) {
	for _, spoken := range distinctReleases {
		t.Run(spoken, func(t *testing.T) {
			w := newWorld(t, rig.Embedded(t), "--api", spoken)
			require.NoError(t, w.sm.AddService(w.ctx, "present", newSubject().object))
			for _, named := range distinctReleases {
				errs := w.askEverything(w.open(client.Config{API: named}))
				// Before Android 9 the word that it added is ignored.
				assert.Equal(t, named == spoken || named == "28" && spoken == "27", errs == nil, "%s: %v", named, errs)
				for _, err := range errs {
					assert.Regexp(t, `the manager speaks [^(]*\(API (`+spoken+`|28)\), not [^(]*\(API `+named, err.Error())
				}
			}
		})
	}
}

func TestHostNamedReleaseWithTheDefaultManager(t *testing.T) {
	w := newWorld(t, rig.Embedded(t))
	require.NoError(t, w.sm.AddService(w.ctx, "present", newSubject().object))
	for named, failures := range map[string]int{"27": 0, "29": 0, "30": 0, "31": 3, "33": 1, "34": 0, "35-ap41": 2, "36": 5} {
		errs := w.askEverything(w.open(client.Config{API: named}))
		assert.Len(t, errs, failures, named)
		for _, err := range errs {
			assert.ErrorContains(t, err, "the manager speaks Android 14")
		}
	}
}

func TestHostWrongTagIsNamed(t *testing.T) {
	w := newWorld(t, rig.Embedded(t), "--api", "34", "--vendor")
	_, err := w.open(client.Config{API: "34"}).ListServices(w.ctx)
	assert.ErrorIs(t, err, binder.ErrBadType)
	assert.ErrorContains(t, err, "with the tag VNDR, not SYST")
}
