package differential

import (
	"testing"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"player": runPlayer, "echo": runEcho}) }
