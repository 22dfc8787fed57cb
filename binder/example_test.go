package binder_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/go-svcmgr/servicemanager/binder"
)

// An object of this process is called in the same way as one of another.
func Example() {
	const descriptor, divide = "com.example.ICalculator", 1
	calculator := binder.NewObject(descriptor, binder.HandlerFunc(
		func(_ context.Context, code uint32, in, out *binder.Parcel) error {
			if code != divide {
				return binder.ErrUnknownTransaction
			}
			a, b := in.ReadInt32(), in.ReadInt32()
			if err := in.Err(); err != nil {
				return err
			}
			if b == 0 {
				return &binder.Exception{Code: binder.ErrIllegalArgument, Message: "division by zero"}
			}
			out.WriteInt32(a / b)
			return nil
		}))

	for _, divisor := range []int32{2, 0} {
		var quotient int32
		err := calculator.Call(context.Background(), descriptor, divide,
			func(p *binder.Parcel) { p.WriteInt32(84); p.WriteInt32(divisor) },
			func(p *binder.Parcel) { quotient = p.ReadInt32() })
		fmt.Println(quotient, errors.Is(err, binder.ErrIllegalArgument), err)
	}
	// Output:
	// 42 false <nil>
	// 0 true binder: ILLEGAL_ARGUMENT: "division by zero"
}

// A handler is only lent its arguments, so it retains a callback that it keeps.
func ExampleObject_Retain() {
	ctx := context.Background()
	var listener *binder.Object
	clock := binder.NewObject("com.example.IClock", binder.HandlerFunc(
		func(_ context.Context, _ uint32, in, _ *binder.Parcel) error {
			listener = in.ReadObject().Retain()
			return nil
		}))
	alarm := binder.NewObject("com.example.IAlarm", binder.HandlerFunc(
		func(_ context.Context, _ uint32, in, _ *binder.Parcel) error {
			fmt.Println("ring at", in.ReadString())
			return nil
		}))
	if err := clock.Call(ctx, "com.example.IClock", 1, func(p *binder.Parcel) { p.WriteObject(alarm) }, nil); err != nil {
		log.Panic(err)
	}

	defer listener.Release()
	if err := listener.Send(ctx, "com.example.IAlarm", 1, func(p *binder.Parcel) { p.WriteString("noon") }); err != nil {
		log.Panic(err)
	}
	// Output: ring at noon
}

func ExampleWithDump() {
	obj := binder.NewObject("com.example.ICache", nil, binder.WithDump(
		func(_ context.Context, w io.Writer, args []string) error {
			_, err := fmt.Fprintln(w, "3 entries; asked with", args)
			return err
		}))
	if err := obj.Dump(context.Background(), os.Stdout, "-a"); err != nil {
		log.Panic(err)
	}
	// Output: 3 entries; asked with [-a]
}
