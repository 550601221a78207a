package udp

// OfOneDatagram is false: this system's errors have no codes to tell them by.
func OfOneDatagram(error) bool { return false }

func lacksBuffers(error) bool { return false }

func refusedByHost(error) bool { return false }
