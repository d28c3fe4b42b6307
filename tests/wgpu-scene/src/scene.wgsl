// The compute pass paints a chequered texture.

@group(0) @binding(0) var canvas: texture_storage_2d<rgba8unorm, write>;

@compute @workgroup_size(8, 8)
fn paint(@builtin(global_invocation_id) id: vec3u) {
    let tint = vec2f(id.xy) / vec2f(textureDimensions(canvas));
    let light = ((id.x / 16u + id.y / 16u) & 1u) == 0u;
    textureStore(canvas, id.xy, select(vec4f(0.1, 0.1, 0.3, 1.0), vec4f(tint, 0.9, 1.0), light));
}

@group(0) @binding(1) var picture: texture_2d<f32>;
@group(0) @binding(2) var trilinear: sampler;

struct Corner {
    @builtin(position) position: vec4f,
    @location(0) uv: vec2f,
    @location(1) tint: vec3f,
}

fn unit_square(vertex: u32) -> vec2f {
    return vec2f(f32(vertex & 1u), f32(vertex >> 1u));
}

// Covers a mip level, to fill it from the one above.
@vertex
fn cover(@builtin(vertex_index) vertex: u32) -> Corner {
    let uv = unit_square(vertex);
    return Corner(vec4f(2.0 * uv.x - 1.0, 1.0 - 2.0 * uv.y, 0.0, 1.0), uv, vec3f(1.0));
}

// Three panels that cut through one another, above a floor that runs into the distance.
@vertex
fn panel(@builtin(vertex_index) vertex: u32, @builtin(instance_index) instance: u32) -> Corner {
    let uv = unit_square(vertex);
    let side = 2.0 * uv - 1.0;
    let angle = 0.4 + 1.05 * f32(instance);
    var place = vec3f(side.x * cos(angle), side.y + 0.2 * side.x, 3.0 + side.x * sin(angle));
    var tint = vec3f(0.5);
    var repeats = 1.0;
    if instance == 3u {
        place = vec3f(8.0 * side.x, -0.8, 16.0 * uv.y - 1.0);
        repeats = 4.0;
    } else {
        tint[instance] = 1.0;
    }
    return Corner(vec4f(1.4 * place.x, 1.8 * place.y, place.z - 0.5, place.z), repeats * uv, tint);
}

@fragment
fn shade(corner: Corner) -> @location(0) vec4f {
    return vec4f(corner.tint, 1.0) * textureSample(picture, trilinear, corner.uv);
}
