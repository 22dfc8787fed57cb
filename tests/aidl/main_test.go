// Package aidl_test checks generated code: against recorded and specified
// bytes, against hostile input, and between processes.
package aidl_test

import (
	"testing"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"mirror": serveMirror, "lamps": serveLamps}) }
