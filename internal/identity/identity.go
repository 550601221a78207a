// Package identity tells a value of one of the library's types from a user's type that
// embeds it. Both have the same methods, but the user's may override some.
package identity

// A Self is embedded in a type, and set to the value that holds it. Embed it under an
// unexported alias, so that it adds nothing to the type's API.
type Self struct{ value any }

// Of returns the Self of v, which must be a pointer.
func Of(v any) Self { return Self{v} }

func (s *Self) self() any { return s.value }

// IsOwn reports whether v holds its own Self, and does not just embed a type that does.
func IsOwn(v any) bool {
	s, ok := v.(interface{ self() any })
	return ok && s.self() == v
}
