package queue

// A Wrapper is a law that adds something to another, as the add-ons do. It keeps
// the roles of the law beneath without repeating their methods, since a Qdisc and
// the add-ons look for a role with [As].
type Wrapper interface {
	Law
	// Unwrap returns the law beneath. The answer must not change.
	Unwrap() Law
}

// As returns the outermost law that has the role R, such as [Tuner], among law
// and those that it wraps. It is to laws what errors.As is to errors.
func As[R any](law Law) (role R, found bool) {
	for {
		if role, found = law.(R); found {
			return role, true
		}
		wrapper, wraps := law.(Wrapper)
		if !wraps {
			return role, false
		}
		law = wrapper.Unwrap()
	}
}
