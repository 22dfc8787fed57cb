package accounts

import "strings"

// Android's fixed ids, for users and groups alike: runs of consecutive numbers,
// in which "-" is a number without a name.
var androidRuns = [...]struct {
	first uint32
	names string
}{
	{0, "root daemon bin sys"},
	{1000, "system radio bluetooth graphics input audio camera log compass mount"},
	{1010, "wifi adb install media dhcp sdcard_rw vpn keystore usb drm"},
	{1020, "mdnsr gps - media_rw mtp - drmrpc nfc sdcard_r clat"},
	{1030, "loop_radio mediadrm package_info sdcard_pics sdcard_av sdcard_all logd shared_relro dbus tlsdate"},
	{1040, "mediaex audioserver metrics_coll metricsd webserv debuggerd mediacodec cameraserver firewall trunks"},
	{1050, "nvram dns dns_tether webview_zygote vehicle_network media_audio media_video media_image tombstoned media_obb"},
	{1060, "ese ota_update automotive_evs lowpan hsm reserved_disk statsd incidentd secure_element lmkd"},
	{1070, "llkd iorapd gpu_service network_stack gsid fsverity_cert credstore external_storage ext_data_rw ext_obb_rw"},
	{1080, "context_hub virtualizationservice artd uwb thread_network diced dmesgd jc_weaver jc_strongbox jc_identitycred"},
	{1090, "sdk_sandbox security_log_writer prng_seeder uprobestats cros_ec mmd update_engine_log ap_firmware pmgd"},
	{2000, "shell cache diag"},
	{3001, "net_bt_admin net_bt inet net_raw net_admin net_bw_stats net_bw_acct - readproc wakelock uhid readtracefs virtualmachine"},
	{9997, "everybody misc nobody"},
}

const (
	idsPerUser    = 100000
	firstApp      = 10000
	firstIsolated = 90000
	idsPerRange   = 10000
)

// androidID knows the fixed names, and the forms oem_2901, u0_a57, u0_i3 and u10_system.
func androidID(name string) (uint32, bool) {
	if id, ok := numberAfter(name, "oem_", 6000); ok {
		return id, id >= 2900 && id <= 2999 || id >= 5000
	}
	prefix, rest, _ := strings.Cut(name, "_")
	user, ok := numberAfter(prefix, "u", (1<<32)/idsPerUser)
	if !ok {
		return fixedID(name)
	}
	if app, ok := numberAfter(rest, "a", idsPerRange); ok {
		return user*idsPerUser + firstApp + app, true
	}
	if isolated, ok := numberAfter(rest, "i", idsPerRange); ok {
		return user*idsPerUser + firstIsolated + isolated, true
	}
	id, ok := fixedID(rest)
	return user*idsPerUser + id, ok
}

func numberAfter(word, prefix string, below uint32) (uint32, bool) {
	digits, ok := strings.CutPrefix(word, prefix)
	if !ok {
		return 0, false
	}
	n, err := parseID(digits)
	return n, err == nil && n < below
}

func fixedID(name string) (uint32, bool) {
	for _, run := range androidRuns {
		id := run.first
		for known := range strings.SplitSeq(run.names, " ") {
			if known == name && known != "-" {
				return id, true
			}
			id++
		}
	}
	return 0, false
}
