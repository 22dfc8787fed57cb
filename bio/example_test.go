package bio_test

import (
	"encoding/hex"
	"fmt"
	"log"

	"github.com/go-svcmgr/servicemanager/bio"
)

func Example() {
	var w bio.Writer
	w.Int32(42)
	w.Text("hi")
	fmt.Printf("%x\n", w.Data)

	r := bio.NewReader(&w.Message)
	fmt.Println(r.Int32(), r.Text(), r.Status())
	fmt.Println(r.Int32(), r.Status())
	// Output:
	// 2a000000020000006800690000000000
	// 42 hi OK
	// 0 NOT_ENOUGH_DATA
}

// A tracer has captured the reply to a lookup, and the driver's offsets with it.
func ExampleReader_Object() {
	data, err := hex.DecodeString("00000000" + "852a6873" + "00000000" + "0700000000000000" + "0000000000000000" + "0c000000")
	if err != nil {
		log.Fatal(err)
	}
	r := bio.NewReader(&bio.Message{Data: data, Offsets: []uint64{4}})
	fmt.Println("exception:", r.Exception().Code)
	if object, _ := r.Object(); object.Type == bio.TypeHandle {
		fmt.Println("handle:", object.Handle(), "stability:", r.Int32())
	}
	// Output:
	// exception: NONE
	// handle: 7 stability: 12
}
