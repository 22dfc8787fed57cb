package standby

import "syscall"

// beginUpgrade starts the program on disk as a second standby.
func (s *supervision) beginUpgrade() {
	if s.server == nil || s.candidate != nil {
		s.Log.Error("upgrade failed", "cause", "a start, take-over or upgrade is under way; try again")
		return
	}
	binary, err := openBinary(s.path)
	if err != nil {
		s.abandonUpgrade(err.Error())
		return
	}
	if s.candidate, err = s.spawnStandby(binary); err != nil {
		_ = binary.Close()
		s.abandonUpgrade(err.Error())
	}
}

// handOver lets the candidate succeed the serving process. The old standby is
// only paused, to step in if the candidate fails after all.
func (s *supervision) handOver() {
	if s.server == nil {
		return
	}
	for _, c := range s.standbys() {
		if c != s.candidate {
			c.pause()
		}
	}
	s.server.retire(syscall.SIGTERM)
}

func (s *supervision) abandonUpgrade(cause string) {
	s.Log.Error("upgrade failed", "program", s.path, "cause", cause+"; the old program goes on")
	s.candidate = nil
	for _, c := range s.standbys() {
		c.signal(syscall.SIGCONT)
	}
	s.ensureStandby()
}
