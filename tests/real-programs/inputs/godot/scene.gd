# A lit torus that turns for ever.
extends Node3D

var torus := MeshInstance3D.new()


func _ready() -> void:
	var camera := Camera3D.new()
	camera.position.z = 3.0
	torus.mesh = TorusMesh.new()
	for child in [camera, torus, DirectionalLight3D.new()]:
		add_child(child)


func _process(delta: float) -> void:
	torus.rotate_x(delta)
