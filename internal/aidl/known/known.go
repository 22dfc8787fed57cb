// Package known lists the parcelables without a body that package android implements.
package known

var goNames = map[string]string{
	"CharSequence":                  "CharSequence",
	"android.accounts.Account":      "Account",
	"android.app.PendingIntent":     "PendingIntent",
	"android.content.ComponentName": "ComponentName",
	"android.content.Intent":        "Intent",
	"android.content.IntentSender":  "IntentSender",
	"android.graphics.Point":        "Point",
	"android.graphics.Rect":         "Rect",
	"android.net.Network":           "Network",
	"android.net.Uri":               "URI",
	"android.os.Bundle":             "Bundle",
	"android.os.Messenger":          "Messenger",
	"android.os.ParcelUuid":         "ParcelUUID",
	"android.os.PersistableBundle":  "PersistableBundle",
	"android.os.RemoteCallback":     "RemoteCallback",
	"android.os.ResultReceiver":     "ResultReceiver",
	"android.os.UserHandle":         "UserHandle",
	"android.os.WorkSource":         "WorkSource",
}

// GoName returns the name in package android of the type with that full AIDL name.
func GoName(aidlName string) (string, bool) {
	name, ok := goNames[aidlName]
	return name, ok
}
