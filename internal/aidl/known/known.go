// Package known lists the parcelables without a body that package android implements.
package known

var goNames = map[string]string{
	"CharSequence":                  "CharSequence",
	"android.content.ComponentName": "ComponentName",
	"android.content.Intent":        "Intent",
	"android.graphics.Rect":         "Rect",
	"android.net.Uri":               "URI",
	"android.os.Bundle":             "Bundle",
	"android.os.PersistableBundle":  "PersistableBundle",
	"android.os.ResultReceiver":     "ResultReceiver",
	"android.os.UserHandle":         "UserHandle",
}

// GoName returns the name in package android of the type with that full AIDL name.
func GoName(aidlName string) (string, bool) {
	name, ok := goNames[aidlName]
	return name, ok
}
