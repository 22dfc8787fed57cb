package daemon

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"strconv"
	"strings"
)

// A mapping is an entry of /proc/self/smaps.
type mapping struct {
	start, end   uintptr
	file         string // device and inode
	hasHugePages bool
	// isPristine says that the file has all that the mapping holds, now and later:
	// no relocation or breakpoint has changed it, and it cannot be written.
	isPristine bool
}

func readMappings() []mapping {
	smaps, err := os.Open("/proc/self/smaps")
	if err != nil {
		return nil
	}
	defer smaps.Close()
	return parseMappings(smaps)
}

func parseMappings(smaps io.Reader) (all []mapping) {
	var readOnlyFile bool
	for lines := bufio.NewScanner(smaps); lines.Scan(); {
		key, value, _ := bytes.Cut(lines.Bytes(), []byte(" "))
		isZero := bytes.HasSuffix(value, []byte(" 0 kB"))
		switch {
		case !bytes.HasSuffix(key, []byte(":")):
			fields := strings.Fields(lines.Text()) // range, permissions, offset, device, inode
			if len(fields) < 5 {
				return nil
			}
			from, to, _ := strings.Cut(fields[0], "-")
			start, _ := strconv.ParseUint(from, 16, 64)
			end, _ := strconv.ParseUint(to, 16, 64)
			all = append(all, mapping{start: uintptr(start), end: uintptr(end), file: fields[3] + " " + fields[4]})
			readOnlyFile = fields[4] != "0" && !strings.Contains(fields[1], "w")
		case len(all) == 0:
		case string(key) == "Anonymous:":
			all[len(all)-1].isPristine = readOnlyFile && isZero
		case string(key) == "Swap:" && !isZero:
			all[len(all)-1].isPristine = false
		case string(key) == "AnonHugePages:":
			all[len(all)-1].hasHugePages = !isZero
		}
	}
	return all
}
