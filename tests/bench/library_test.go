package bench

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// compare measures an operation through a raw client and through the library.
func compare(b *testing.B, dev rig.Device, n int, raw func(*rawDevice) func(int), library func(*client.ServiceManager) func(context.Context, int)) {
	var baseline float64
	b.Run("raw", func(b *testing.B) {
		d := open(b, dev)
		defer d.close()
		operation := raw(d)
		settle()
		baseline = measure(n, operation)
		report(b, baseline, baseline, "x-raw")
	})
	sm, err := client.Open(client.Config{Device: dev.String()})
	require.NoError(b, err)
	defer sm.Close()
	operation := library(sm)
	deadline, cancel := context.WithTimeout(context.Background(), time.Hour)
	defer cancel()
	for i, ctx := range []context.Context{context.Background(), deadline} {
		b.Run([]string{"library", "library-deadline"}[i], func(b *testing.B) {
			settle()
			report(b, measure(n, func(i int) { operation(ctx, i) }), baseline, "x-raw")
		})
	}
}

func BenchmarkCheckService(b *testing.B) {
	const services = 200
	dev := rig.Kernel(b)
	startDaemon(b, dev)
	publish(b, dev, services, "34")
	var held []*binder.Object // as the raw client holds its handles
	compare(b, dev, rounds, func(d *rawDevice) func(int) {
		checks, err := holdAll(d, services)
		must(b, err)
		return func(i int) {
			_, err := d.call(&checks[i%services])
			must(b, err)
		}
	}, func(sm *client.ServiceManager) func(context.Context, int) {
		var names []string
		for i := range services {
			obj, err := sm.CheckService(context.Background(), serviceName(i))
			must(b, err)
			held, names = append(held, obj), append(names, serviceName(i))
		}
		return func(ctx context.Context, i int) {
			obj, err := sm.CheckService(ctx, names[i%services])
			must(b, err)
			obj.Release()
		}
	})
	require.Len(b, held, services)
}

func BenchmarkSmallCall(b *testing.B) { benchmarkCall(b, rounds, nil) }

func BenchmarkLargeCall(b *testing.B) { benchmarkCall(b, 200, make([]byte, 512<<10)) }

// BenchmarkServe has the library on the serving side.
func BenchmarkServe(b *testing.B) {
	var baseline float64
	for _, role := range []string{"raw-echo", "echo"} {
		b.Run(role, func(b *testing.B) {
			dev := rig.Kernel(b)
			startDaemon(b, dev)
			startPeer(b, dev, role)
			d := open(b, dev)
			defer d.close()
			call := rawCall(b, d, nil)
			settle()
			cost := measure(rounds, call)
			if baseline == 0 {
				baseline = cost
			}
			report(b, cost, baseline, "x-raw")
		})
	}
}

func rawCall(b *testing.B, d *rawDevice, payload []byte) func(int) {
	check := checkRequest("echo")
	handle, err := d.hold(&check)
	must(b, err)
	w := new(bio.Writer)
	dialect.Android14.Format.WriteHeader(w, echoDescriptor)
	w.Int32(42)
	w.Raw(payload)
	call := prepare(bcTransaction, handle, 1, w)
	return func(int) {
		if reply, err := d.call(&call); err != nil || le.Uint32(d.data(reply)[4:]) != 42 {
			b.Fatal("a call failed: ", err)
		}
	}
}

func benchmarkCall(b *testing.B, n int, payload []byte) {
	dev := rig.Kernel(b)
	startDaemon(b, dev)
	startPeer(b, dev, "raw-echo")
	compare(b, dev, n, func(d *rawDevice) func(int) { return rawCall(b, d, payload) }, func(sm *client.ServiceManager) func(context.Context, int) {
		obj, err := sm.CheckService(context.Background(), "echo")
		must(b, err)
		return func(ctx context.Context, _ int) {
			var echoed int32
			err := obj.Call(ctx, echoDescriptor, 1, func(p *binder.Parcel) {
				if p.WriteInt32(42); payload != nil {
					p.WriteRaw(payload)
				}
			}, func(p *binder.Parcel) { echoed = p.ReadInt32() })
			if err != nil || echoed != 42 {
				b.Fatal("a call failed: ", err)
			}
		}
	})
}
