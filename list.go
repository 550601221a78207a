package aqm

import "github.com/aqm/aqm/internal/catalog"

// A Discipline describes one name that New accepts.
type Discipline struct {
	Name        string      `json:"name"`
	Family      string      `json:"family"`
	Description string      `json:"description"`
	Parameters  []Parameter `json:"parameters"`
}

// A Parameter describes one key of a Spec.
type Parameter struct {
	Name string `json:"name"`
	// Default is a value, or a word such as "derived" where there is no fixed one.
	Default     string `json:"default"`
	Description string `json:"description"`
}

// List describes every discipline, family by family.
func List() []Discipline {
	var list []Discipline
	for _, e := range catalog.Entries() {
		d := Discipline{Name: e.Name, Family: e.Family, Description: e.About}
		for _, y := range e.Keys() {
			d.Parameters = append(d.Parameters, Parameter{y.Name, y.Fallback, y.About})
		}
		list = append(list, d)
	}
	return list
}
