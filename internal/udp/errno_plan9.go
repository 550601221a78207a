package udp

// OfOneDatagram is false: this system's errors have no codes to tell them by.
func OfOneDatagram(error) bool { return false }

// LacksBuffers is false for the same reason.
func LacksBuffers(error) bool { return false }

func refusedByHost(error) bool { return false }
