package policy_test

import (
	"errors"
	"fmt"
	"log"
	"strings"

	"github.com/go-svcmgr/servicemanager/policy"
)

func Example() {
	vendorOnly := policy.Func(func(r *policy.Request) error {
		if r.Action == policy.Add && r.Caller.UID != 0 && !strings.HasPrefix(r.Name, "vendor.") {
			return errors.New("only root may add names outside vendor.*")
		}
		return nil
	})
	all := policy.All{policy.AndroidUIDs{}, vendorOnly, policy.Ownership{}}

	for _, r := range []policy.Request{
		{Name: "vendor.lamp"},
		{Name: "power"},
		{Name: "vendor.lamp", Service: &policy.Service{UID: 1013}},
	} {
		r.Action, r.Caller.UID = policy.Add, 1000
		fmt.Println(all.Check(&r))
	}
	// Output:
	// <nil>
	// only root may add names outside vendor.*
	// the name belongs to uid 1013; only its owner or root may replace it while it lives
}

func ExampleExplain() {
	rules, err := policy.ReadRules("testdata/example.toml", policy.RulesOptions{})
	if err != nil {
		log.Fatal(err)
	}
	d := policy.Explain(rules, policy.Request{Caller: policy.Caller{UID: 1013}, Action: policy.Add, Name: "media.player"})
	fmt.Printf("%t, by line %d: %s\n", d.Allowed, d.Line, d.Reason)
	// Output: true, by line 3: allow rule 1 lets uid 1013 add "media.player"
}

func ExampleOpenSELinux() {
	checks := policy.All{policy.AndroidUIDs{API: 34}}
	switch kernel, err := policy.OpenSELinux(policy.SELinuxOptions{API: 34}); {
	case err == nil:
		checks = append(checks, kernel)
	case errors.Is(err, policy.ErrNoSELinux): // as in most containers
		checks = append(checks, policy.Ownership{})
	default:
		log.Fatal(err)
	}
	fmt.Println(checks)
}
