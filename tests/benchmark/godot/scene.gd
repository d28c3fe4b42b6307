## A turning box and a metal ball on a floor, under a sky, a sun with shadows and a lamp.
## Prints the mean time of a frame, and quits. The user argument `effects` turns those on.
extends Node3D

## Pipelines are compiled during these first frames.
const WARM_UP_FRAMES := 10
const TIMED_FRAMES := 60

var box: MeshInstance3D
var frames := 0
var start_usec := 0


func _ready() -> void:
	var camera := Camera3D.new()
	add_child(camera)
	camera.look_at_from_position(Vector3(0, 1.5, 3), Vector3.ZERO)
	add_lights()
	add_environment("effects" in OS.get_cmdline_user_args())
	box = add_mesh(BoxMesh.new(), Vector3.ZERO)
	box.material_override = material(Color.ORANGE_RED, 0.0, 0.6)
	add_mesh(SphereMesh.new(), Vector3(1.5, 0, 0)).material_override = material(Color.WHITE, 1.0, 0.2)
	add_mesh(PlaneMesh.new(), Vector3(0, -0.5, 0)).scale = Vector3(4, 1, 4)
	var caption := Label.new()
	caption.text = RenderingServer.get_current_rendering_method()
	add_child(caption)


func _process(delta: float) -> void:
	box.rotate_y(delta)
	frames += 1
	if frames == WARM_UP_FRAMES:
		start_usec = Time.get_ticks_usec()
	elif frames == WARM_UP_FRAMES + TIMED_FRAMES:
		print("Frame time: %f ms" % ((Time.get_ticks_usec() - start_usec) / 1000.0 / TIMED_FRAMES))
		get_tree().quit()


func add_mesh(mesh: Mesh, at: Vector3) -> MeshInstance3D:
	var instance := MeshInstance3D.new()
	instance.mesh = mesh
	instance.position = at
	add_child(instance)
	return instance


func material(albedo: Color, metallic: float, roughness: float) -> StandardMaterial3D:
	var result := StandardMaterial3D.new()
	result.albedo_color = albedo
	result.metallic = metallic
	result.roughness = roughness
	return result


func add_lights() -> void:
	var sun := DirectionalLight3D.new()
	sun.shadow_enabled = true
	sun.rotation_degrees = Vector3(-50, 30, 0)
	add_child(sun)
	var lamp := OmniLight3D.new()
	lamp.position = Vector3(-1.2, 0.3, 1)
	lamp.light_color = Color.CYAN
	add_child(lamp)


func add_environment(effects: bool) -> void:
	var environment := Environment.new()
	environment.background_mode = Environment.BG_SKY
	environment.sky = Sky.new()
	environment.sky.radiance_size = Sky.RADIANCE_SIZE_32
	environment.sky.sky_material = ProceduralSkyMaterial.new()
	if effects:
		environment.glow_enabled = true
		environment.ssao_enabled = true
		environment.ssr_enabled = true
		environment.volumetric_fog_enabled = true
		get_viewport().msaa_3d = Viewport.MSAA_4X
	var world := WorldEnvironment.new()
	world.environment = environment
	add_child(world)
